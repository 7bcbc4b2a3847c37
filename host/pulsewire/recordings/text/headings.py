"""Names of several words, in a header whose columns are also separated by spaces."""

import re
from collections.abc import Sequence

from pulsewire.recordings.names import is_counter, is_other, is_rate, is_time, kind_of

# Neighbours that would each pass for a name, but make one.
_PHRASE = re.compile(
    r"(e[ck]g|lead|e[ck]g lead) (lead|i{1,3}|mlii|av[rlf]|v[1-6])|ppg (ir|red|green)"
    r"|(ir|red|green) ppg|elapsed time|time (elapsed|[mnuμ]?s|sec\w*)|(heart|pulse|resp\w*) rate"
    r"|sample (index|number|no)|(acc|gyr|mag)\w* [xyz]",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"[(\[].*|.*[)\]]|\d+|[mu]v|counts?|values?|signal|stamp|wave", re.IGNORECASE)


def _stands_alone(term: str) -> bool:
    return any(test(term) for test in (kind_of, is_time, is_counter, is_other, is_rate))


def group_words(cells: Sequence[str], width: int) -> list[str] | None:
    """Join the words into `width` names, if just so many of them say what a column holds.

    A word such as `Raw` or `finger` may end up with the wrong neighbour, but no column can.
    """
    terms: list[str] = []
    for word in filter(None, cells):
        if terms and (_SUFFIX.fullmatch(word) or _PHRASE.fullmatch(f"{terms[-1]} {word}")):
            terms[-1] += f" {word}"
        else:
            terms.append(word)
    heads = [index for index, term in enumerate(terms) if _stands_alone(term)]
    if len(heads) != width:
        return None
    leading = heads[-1] == len(terms) - 1  # `Raw ECG Raw PPG`, as opposed to `ECG raw PPG raw`
    cuts = [head + 1 for head in heads[:-1]] if leading else heads[1:]
    names = [" ".join(terms[a:b]) for a, b in zip([0, *cuts], [*cuts, len(terms)], strict=True)]
    kept = all(kind_of(name) == kind_of(terms[i]) for name, i in zip(names, heads, strict=True))
    return names if kept else None
