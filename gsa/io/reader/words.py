"""The words that providers use in headers and dates, in the commoner languages."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents or punctuation: `Adj.Close*` becomes `adj close`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text)
    bare = "".join(c for c in unicodedata.normalize("NFKD", spaced) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", bare.casefold()))


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word) for word in text.split(","))


DATE = _words(
    "date,dates,day,time,timestamp,datetime,period,month,week,year,datum,tag,zeit,fecha,data,jour,"
    "dato,tarih,päivämäärä,дата,日期,日付,날짜,일자"
)
# By precedence: "Adj Close" is adjusted, and "Previous close" or "Open price" is no close.
ROLES = {
    "return": _words(
        "return,returns,ret,logret,change,chg,pct,rendite,veränderung,rendement,variation,"
        "rendimiento,retorno,variación,variação,rendimento,доходность,изм,收益率,涨跌幅"
    ),
    "volume": _words(
        "volume,vol,volumen,umsatz,stück,turnover,wolumen,dividends,splits,capital gains,"
        "open interest,market cap,объём,成交量,出来高,거래량"
    ),
    "other": _words(
        "open,high,low,prev,previous,bid,ask,eröffnung,erster,hoch,tief,ouverture,haut,bas,apertura,"
        "abertura,máximo,mínimo,máxima,mínima,massimo,otwarcie,откр,макс,мин,开盘,最高,最低,始値,高値,安値"
    ),
    "adjusted": _words("adj,adjusted,adjclose,ajustado,ajusté,bereinigt,調整後終値"),
    "close": _words(
        "close,closing,settle,settlement,schluss,schlusskurs,clôture,cierre,fechamento,chiusura,"
        "slot,slotkoers,zamknięcie,stängning,закрытие,закрытия,收盘,收盘价,終値,종가"
    ),
    "last": _words("last,zuletzt,letzter,dernier,último,laatste"),
    "price": _words(
        "price,nav,kurs,preis,prix,cours,precio,preço,prezzo,koers,cena,şimdi,цена,价格"
    ),
}
HIGH = _words("high,hoch,haut,máximo,máxima,massimo,макс,最高,高値")
LOW = _words("low,tief,bas,mínimo,mínima,мин,最低,安値")
PRICE_ROLES = ("adjusted", "close", "last", "price")
ALL = DATE.union(*ROLES.values())

_MONTH_STARTS = (
    "jan,ene,gen,янв,sty,oca",
    "feb,fev,фев,lut,sub",
    "mar,maa,mrz,mrt,mae,мар",
    "apr,avr,abr,апр,kwi,nis",
    "may,mai,mei,mag,maj,май,мая",
    "jun,juin,giu,июн,cze,haz",
    "jul,juil,lug,июл,lip,tem",
    "aug,aou,ago,авг,sie,agu",
    "sep,set,сен,wrz,eyl",
    "oct,okt,ott,out,окт,paz,eki",
    "nov,ноя,lis,kas",
    "dec,dez,dic,des,дек,gru,ara",
)


@lru_cache(maxsize=1024)
def month_number(word: str) -> int | None:
    for number, starts in enumerate(_MONTH_STARTS, 1):
        if fold(word).startswith(tuple(_words(starts))):
            return number
    return None


def mentions(label: str, words: frozenset[str]) -> bool:
    padded = f" {fold(label)} "
    return any(f" {word} " in padded for word in words)


def role(label: str) -> str | None:
    return next((name for name, words in ROLES.items() if mentions(label, words)), None)


def without_fields(label: str) -> list[str]:
    return [word for word in fold(label).split() if word not in ALL]
