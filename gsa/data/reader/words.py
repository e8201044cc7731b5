"""The words that providers use in headers, in the commoner languages.

A word only suggests a role. The column's numbers must bear it out.
"""

from functools import lru_cache
from typing import NamedTuple

from gsa.data.encodings import fold


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word) for word in text.split(","))


DATE = _words(
    "date,dates,day,time,timestamp,datetime,period,month,week,year,datum,tag,zeit,fecha,data,jour,"
    "dato,tarih,päivämäärä,дата,日期,日付,날짜,일자"
)
FIELDS = {
    "return": _words(
        "return,returns,ret,retx,logret,change,chg,pct,rendite,veränderung,rendement,variation,var,"
        "rendimiento,retorno,variación,variação,rendimento,доходность,изм,收益率,涨跌幅,涨跌额,涨跌"
    ),
    "volume": _words(
        "volume,vol,volumen,umsatz,stück,turnover,wolumen,dividend,dividends,div,splits,split,gains,"
        "interest,openint,oi,cap,amount,shares,shrout,trades,tickvol,spread,объём,成交量,成交额,"
        "换手率,出来高,거래량"
    ),
    "code": _words("permno,permco,gvkey,cusip,id,code,siccd,shrcd,exchcd,代码,股票代码"),
    "factor": _words("factor,adjfactor,cfacpr,cfacshr,复权因子"),
    "previous": _words("prev,previous,pre,preclose,prevclose,prior,vortag,前收盘,昨收"),
    "high": _words(
        "high,askhi,hoch,haut,máximo,máxima,massimo,najwyższy,макс,最高,最高价,高値,고가"
    ),
    "low": _words("low,bidlo,tief,bas,mínimo,mínima,najniższy,мин,最低,最低价,安値,저가"),
    "open": _words(
        "open,opening,openprc,bid,ask,vwap,eröffnung,erster,ouverture,apertura,abertura,otwarcie,"
        "откр,开盘,开盘价,始値,시가"
    ),
    "close": _words(
        "close,closing,settle,settlement,schluss,schlusskurs,clôture,cierre,fechamento,chiusura,"
        "slot,slotkoers,zamknięcie,stängning,закрытие,закрытия,收盘,收盘价,終値,종가"
    ),
    "last": _words("last,zuletzt,letzter,dernier,último,laatste"),
    "price": _words(
        "price,prc,nav,kurs,preis,prix,cours,precio,preço,prezzo,koers,cena,şimdi,цена,价格"
    ),
}
"""By precedence. "open" stands for any other price of the day."""
ADJUSTED = _words("adj,adjusted,adjustment,adjclose,ajustado,ajusté,bereinigt,調整後終値")
FILLERS = _words(
    "px,de,del,du,di,in,of,plus,day,daily,log,total,net,stock,capital,market,traded,percent,cash,"
    "coefficient,usd,eur,gbp,chf,jpy,inr,cny"
)
"""Words that a field's name may have besides."""
PRICE_ROLES = ("adjusted", "close", "last", "price")
NAMES = _words("name,ticker,tickers,symbol,symbols,asset,security,instrument,ric,tic,ts code,fund")
ALL = DATE.union(ADJUSTED, *FIELDS.values())


def mentions(label: str, words: frozenset[str]) -> bool:
    padded = f" {fold(label)} "
    return any(f" {word} " in padded for word in words)


def _role(tokens: list[str]) -> str | None:
    """The field that these words name together, if they name one and nothing else."""
    found = [role for role, names in FIELDS.items() if not names.isdisjoint(tokens)]
    adjusted = not ADJUSTED.isdisjoint(tokens)
    if not all(token in ALL - DATE or token in FILLERS for token in tokens):
        return None
    if not found:
        return "adjusted" if adjusted else None
    # "Previous close" and "Open interest" are fields. "LOW Close" is a ticker and a field.
    if found[0] in ("high", "low", "open") and set(found[1:]) - {"price"}:
        return None
    if found[0] in ("return", "volume") and {"high", "low", "close"} & set(found):
        return None
    if "return" in found and {"open", "volume"} & set(found):
        return None
    return "adjusted" if adjusted and found[0] in PRICE_ROLES else found[0]


class Label(NamedTuple):
    stem: str
    """The words that name an asset."""
    role: str | None
    """The field at either end of them, if there is one."""


@lru_cache(maxsize=4096)
def split_label(label: str) -> Label:
    tokens = fold(label).split()
    for size in range(min(len(tokens), 5), 0, -1):
        for rest, field in ((tokens[:-size], tokens[-size:]), (tokens[size:], tokens[:size])):
            padded = bool(rest) and (field[0] in FILLERS or field[-1] in FILLERS) and size > 1
            role = _role(field)
            if role and not (padded and field[0] != "px" and role != "volume"):
                return Label(" ".join(rest), role)
    return Label(" ".join(tokens), None)


def bare_role(label: str) -> str | None:
    stem, role = split_label(label)
    return None if stem else role
