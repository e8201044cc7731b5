"""The file and lines behind each statement that we make about the authors' code.

Each link is to the commit at which we read the file, so its line numbers can't drift.
"""

from typing import NamedTuple

REPOSITORY = "https://github.com/compops/gpo-smc-abc"

_SCRIPTS = "04540b4b360983e99e03380c75382f4eedc827c3"
_LIBRARY = "2fdbd2d64509e6be22acd2627d96e4f13390a621"
_ABC = "73429cc2bd88e0521d629f006dcc9764829de5df"
_PLOTS = "a40fcc6f311ea103a7f4e47f4fe34fb7b2d09012"
_DRAFT = "3236c8241a6a9124d4745b4b942cfc0eb7701cbb"


class Lines(NamedTuple):
    commit: str
    path: str
    first: int | None = None
    """None for a whole file."""
    last: int | None = None

    @property
    def link(self) -> str:
        """In Markdown."""
        name = self.path.rpartition("/")[2]
        address = f"{REPOSITORY}/blob/{self.commit}/{self.path}"
        if self.last:
            return f"[{name}:{self.first}–{self.last}]({address}#L{self.first}-L{self.last})"
        if self.first:
            return f"[{name}:{self.first}]({address}#L{self.first})"
        return f"[{name}]({address})"


def _script(name: str, first: int, last: int | None = None) -> Lines:
    return Lines(_SCRIPTS, f"scripts-paper/{name}.py", first, last)


def _portfolio(first: int, last: int | None = None) -> Lines:
    return Lines(_SCRIPTS, "misc/portfolio.py", first, last)


def _gpo(first: int, last: int | None = None) -> Lines:
    return Lines(_SCRIPTS, "para/gpo_gpy.py", first, last)


def _library(path: str, first: int, last: int | None = None) -> Lines:
    return Lines(_LIBRARY, f"{path}.py", first, last)


def _plot(name: str, first: int, last: int | None = None) -> Lines:
    return Lines(_PLOTS, f"scripts-paper-plots/{name}.R", first, last)


CITATIONS: dict[str, list[Lines]] = {
    "asv_scale": [_library("models/hwsvalpha_4parameters", 95, 97)],
    "gamma_rate": [
        Lines(_SCRIPTS, "models/hwsv_4parameters.py", 264),
        _library("models/hwsvalpha_4parameters", 277),
        _library("models/models_dists", 37, 39),
    ],
    "beta_product": [_library("models/models_dists", 85)],
    "first_state": [
        _script("example1-gposmc", 117),
        _script("example1-gpoabc", 123),
        _script("example1-pmhsmc", 82),
        _script("example1-spsa", 82),
        _script("example2-gpoabc", 126),
        _library("state/smc_helpers", 58, 59),
    ],
    "first_return": [_library("state/smc_filters", 52)],
    "particles": [
        _script("example2-pmhabc", 93),
        _script("example1-spsa", 79),
        _script("example3-gposmc", 53),
        _script("example4-gposmc", 54),
    ],
    "spsa_probes": [_library("para/ml_spsa", 141, 144)],
    "spsa_first": [_library("para/ml_spsa", 84), _library("para/ml_spsa", 113, 118)],
    "spsa_third_run": [_library("para/ml_spsa", 181)],
    "no_arctan": [_portfolio(141, 145), _library("models/hwsvalpha_4parameters", 368)],
    "restarts": [_gpo(198), _gpo(257)],
    "unstandardised_map": [_gpo(386, 393)],
    "standardised_values": [_gpo(182), _gpo(239)],
    "gp_bounds": [_gpo(192, 194)],
    "direct_budget": [_gpo(290, 291)],
    "direct_map": [_gpo(330, 331)],
    "jitter": [_gpo(294, 303)],
    "gp_rebuilt": [_gpo(243, 267)],
    "predict_each_point": [_gpo(404, 408)],
    "ancestry_copy": [
        _library("state/smc_filters", 79),
        Lines(_ABC, "state/smc_filters_abc.py", 78),
    ],
    "mean_of_vars": [_plot("example3", 160, 163), _plot("example4", 69, 72)],
    "colours": [_plot("example3", 160, 163), _plot("example4", 69, 72)],
    "tenth_period": [_plot("example3", 160, 163), _plot("example4", 69, 72)],
    "histogram": [_portfolio(358, 362), _library("misc/ecdf_tools", 25, 36)],
    "same_period": [_portfolio(361, 362), _library("state/smc_filters", 143, 161)],
    "backtest_start": [_plot("example3", 171, 173), _plot("example4", 80, 82)],
    "argsort": [_library("misc/ecdf_tools", 17), _portfolio(299)],
    "arcsin": [_portfolio(308, 309)],
    "zeroed_correlations": [
        _portfolio(327),
        _library("models/models_helpers", 68, 75),
        _library("models/copula/studentt", 68, 81),
    ],
    "saved_copulas": [
        Lines(_PLOTS, "results-paper/example3/example3-gpoabc-dof.csv"),
        Lines(_PLOTS, "results-paper/example4/example4-gpoabc-dof.csv"),
        Lines(_PLOTS, "results-paper/example4/example4-gpoabc-corr.csv"),
    ],
    "minus_variances": [_portfolio(191)],
    "seed": [
        _script("example1-pmhsmc", 33),
        _script("example2-pmhabc", 36),
        _script("example1-spsa", 33),
    ],
    "filter_draws": [
        _library("state/smc_filters", 52, 168),
        Lines(_ABC, "state/smc_filters_abc.py", 41, 149),
    ],
    "perturbation": [
        _script("example2-pmhabc", 66),
        _script("example2-pmhabc", 129),
        _script("example2-gpoabc", 64),
        _script("example2-gpoabc", 142),
    ],
    "pilot_variances": [_script("example1-pmhsmc", 97, 102), _script("example2-pmhabc", 115, 121)],
    "smoother": [_script("example2-gpoabc", 157, 160)],
    "missing_price": [_script("example2-gpoabc", 67, 68)],
    "figure_1_theta": [Lines(_DRAFT, "scripts-paper/example2-gpoabc.py", 160)],
}


def cite(subject: str) -> str:
    return ", ".join(lines.link for lines in CITATIONS[subject])
