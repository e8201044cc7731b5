"""The constants of the two guided filters: `guided.py` in NumPy, and the traced model's loop.

Both run a pilot sample at each row. If its effective sample size (ESS) is a small share of its
draws, the row is *hard*: the proposal is adapted in rounds, and the row may get more particles.
"""

from gsa.compiled.plain_simd import LANES

# The two filters share these.
FIRST_WIDTH = 1.5  # The proposal's sd in the first round, where the model's own noise has 1.
SAFETY = 1.25  # A fitted proposal is widened by this, since a narrow one has huge weights.
MOST_BOOST = 40  # Times N, in one row. An impossible observation would take any number.
RESERVE = 100  # The budget for extra work starts at this many times N particles,
INCOME = 5  # and grows by this many times N at each row.

# They differ in the rest. No choice among these biases the likelihood: they set only its noise and
# its cost.

# The draws in the pilot sample, and in a round of adaptation.
NUMPY_PILOT = 300
TRACED_PILOT = 128
NUMPY_ROUND = 2 * NUMPY_PILOT
TRACED_ROUND = 512

# A row is hard if the pilot's ESS is under this share of its draws.
NUMPY_HARD_SHARE = 0.08
TRACED_HARD_SHARE = 0.15

# A proposal that hasn't reached the observation after this many rounds never will.
NUMPY_MOST_ROUNDS = 7
TRACED_MOST_ROUNDS = 8

# This share of the particles keeps the model's own noise, which bounds every weight (a defensive
# mixture). In the traced loop it is one lane of each vector.
NUMPY_DEFENSIVE_SHARE = 0.1
TRACED_DEFENSIVE_SHARE = 1 / LANES

# The most draws of one particle that are adapted. A round can't estimate a larger covariance.
NUMPY_MOST_ADAPTED = 16
TRACED_MOST_ADAPTED = 12
