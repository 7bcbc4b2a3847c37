"""Which of a file's columns are an arterial pressure or a breathing wave, by name and unit."""

import re

from pulsewire.recordings.names import is_rate, kind_of, unit_in, words

MMHG = "mmHg"

_MMHG_IN = {"mmhg": 1.0, "torr": 1.0, "ммртст": 1.0, "kpa": 7.50062}
_UNIT_AT_END = re.compile(r"(?<![a-z])(mm\W?hg|kpa|torr|[mu]?v|counts|adc)\W*$", re.IGNORECASE)
_ARTERIAL = re.compile(
    r"\b(abp[a-z]?|art|ibp|bp|[fbru]ap|fi ?ap|re ?bap|ao ?b?p|cnap|cnibp|blutdruck|ад)\b"
    r"|\b(fina?pres|finometer|portapres|nexfin|bloodpressure)|\bart[eé]ri[ae]l|血压|血圧"
    r"|\b(blood|aortic|radial|brachial|femoral|carotid|finger|artery) press"
)
_BARE = re.compile(r"pressure|press|ap|ao|fem|p art")  # these need a pressure's unit as well
_NOT_ARTERIAL = re.compile(
    r"\b(cvp|pap|pa|icp|n?ni?bp|nbp|abp[sdm]|cuff|pulmonary|venous|airway|flow|volume|diameter"
    r"|[sdm][ab]p|pp|pulse pressure|height|physiocal|[sp]?a?c?o ?2|sat\w*|oxygen\w*|ph)\b"
)
# Words that make a column a figure about a wave.
_FIGURE = re.compile(
    r"\b(sys\w*|dia(s\w*)?|mean|avg|average|min|max|rate|freq\w*|rr|quality|sqi|status|flags?|valid"
    r"|peaks?|troughs?|onsets?|labels?|annotations?|events?|markers?|time|timestamps?|index|count"
    r"|intervals?|period|phase|amplitude|depth|alarm|hold|rvt|rsa|et|end tidal|fi ?co ?2|insp\w*)\b"
)
_BREATHING = (  # the plainest first
    re.compile(
        r"\b(resp(ir\w*)?|rsp(\d+\w*)?|breath(ing)?|atmung|atem\w*|дыхание|pneumo\w*)\b|呼吸"
    ),
    re.compile(r"\b(co ?2|capno\w*|air ?flow|(nasal|oral|oronasal) (flow|press\w*)|cannula)\b"),
    re.compile(
        r"\b(thor(ax|acic)?|abdo?(men|minal)?|chest|rib ?cage|rip)\b.*\b(belt|band|effort|res)\b"
        r"|^(rip |effort )?(thor?(ax|acic)?|abdo?(men|minal)?|chest|rib ?cage|flow|belt)$"
    ),
)
_NOT_BREATHING = re.compile(r"\b(ecg|ekg|emg|eda|ppg|acc\w*|gyro\w*|temp\w*|ppm|[xyz])\b")
_COUNTED = re.compile(r"(b|r|br)pm|.*/ ?min|%? ?bpm|hz|m?s|ppm", re.IGNORECASE)


def unit_of(name: str, unit: str) -> str:
    """The stated unit, or else the one that ends a name such as ``abp_mmHg``."""
    ending = _UNIT_AT_END.search(name)
    return unit or (ending[1] if ending else "")


def mmhg_in(unit: str) -> float | None:
    """The size of a unit of blood pressure; None for any other unit."""
    return _MMHG_IN.get(re.sub(r"[\W_]", "", unit).lower())


def _text(name: str) -> str:
    """A name's words, without its unit or a number such as that of ``ART1``."""
    text = words(re.sub(r"(?<=[A-Z]{2})(?=sys|dia|mean)", " ", _UNIT_AT_END.sub("", name)))
    return re.sub(r"(?<!co)(?<!co ) ?\d$", "", text)


def is_pressure(name: str, unit: str = "") -> bool:
    """Whether this names the wave of an arterial pressure, and not a figure taken from it."""
    text = _text(name)
    if kind_of(name) or is_rate(name) or _FIGURE.search(text) or _NOT_ARTERIAL.search(text):
        return False
    if re.search(r"\b(ecg|ekg|ppg|pleth|resp)\b", text):  # as in "ECG BP", which is band-passed
        return False
    return bool(_ARTERIAL.search(text) or (_BARE.fullmatch(text) and mmhg_in(unit_of(name, unit))))


def breathing_rank(name: str, unit: str = "") -> int | None:
    """0 for the plainest names of a breathing wave, more for others; None if it is not one."""
    unit = unit or unit_in(name)
    flow = re.fullmatch(r"m?l ?/ ?min|lpm", unit, re.IGNORECASE)
    text = _text(name.replace(f"({unit})", "").replace(f"[{unit}]", ""))
    if kind_of(name) or _FIGURE.search(text) or _NOT_BREATHING.search(text):
        return None
    if re.search(r"\b(per|(b|r|br)pm)\b", text) or (_COUNTED.fullmatch(unit) and not flow):
        return None
    return next((rank for rank, form in enumerate(_BREATHING) if form.search(text)), None)
