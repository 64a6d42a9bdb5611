"""Users' names, made short enough for a legend without losing what tells them apart."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable

from sc3opt.text import printable

_WORD = re.compile(r"[^\s,;/\\\[\]()]*[\s,;/\\\[\]()]?")
_SHORTEST_HEAD = 14


def shortened(text: str, most: int) -> str:
    """Cut the middle out of a long text: a path or a message says most at its ends.

    >>> shortened("/home/someone/heuristics.py:mine", 20)
    '/home/so...s.py:mine'
    """
    if len(text) <= most:
        return text
    head = (most - 3) // 2
    return f"{text[:head]}...{text[len(text) - (most - 3 - head) :]}"


def short_labels(names: Iterable[str], most: int) -> dict[str, str]:
    """Return a different label for each name, of about ``most`` characters.

    Names that start alike, as the settings of one method do, lose what they share and keep what differs,
    even if that takes up to three times the room.

    >>> list(short_labels([f"anneal[steps=5000,cooling={c},moves=swap]" for c in (0.9, 0.99)], 28).values())
    ['anneal[...cooling=0.9...]', 'anneal[...cooling=0.99...]']
    """
    texts = {name: printable(name) for name in names}
    kin = defaultdict(list)
    for name, text in texts.items():
        kin[_words(text)[0]].append(name)
    labels = {}
    for group in kin.values():
        shared = set.intersection(*(set(map(_bare, _words(texts[name]))) for name in group))
        fits = all(len(texts[name]) <= most for name in group)
        for name in group:
            alone = fits or len(group) == 1
            labels[name] = shortened(texts[name], most) if alone else _differing(texts[name], shared, most)
    uses = Counter(labels.values())
    return {
        name: labels[name] if uses[labels[name]] == 1 else _last_resort(texts, labels, name, most)
        for name in texts
    }


def _words(text: str) -> list[str]:
    return _WORD.findall(text)[:-1] or [""]


def _bare(word: str) -> str:
    return word.rstrip(" ,;/\\[]()")


def _differing(text: str, shared: set[str], most: int) -> str:
    """Keep the first word, the one before a bracket, and those that not all of the group have."""
    words = _words(text)
    head = next((place for place, word in enumerate(words) if word.endswith("[")), 0)
    rest = "".join(word if _bare(word) not in shared else "\0" for word in words[head + 1 :])
    rest = re.sub("[,; ]?\0+", "...", rest)
    rest = shortened(rest, 3 * most - _SHORTEST_HEAD) + "]" * (text.endswith("]") and not rest.endswith("]"))
    return shortened("".join(words[: head + 1]), max(most - len(rest), _SHORTEST_HEAD)) + rest


def _last_resort(texts: dict[str, str], labels: dict[str, str], name: str, most: int) -> str:
    """Show the stretch in which names with one label differ or, if that is no help, number them."""
    twins = [texts[other] for other in texts if labels[other] == labels[name]]
    start = next((i for i, column in enumerate(zip(*twins, strict=False)) if len(set(column)) > 1), 0)
    stretch = slice(max(start - most // 2, 0), start + most // 2)
    if start and len({text[stretch] for text in twins}) == len(twins):
        return f"{texts[name][:6]}...{texts[name][stretch]}" + "..." * (len(texts[name]) > stretch.stop)
    return f"{labels[name]} #{list(texts).index(name) + 1}"
