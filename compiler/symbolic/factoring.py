"""Groups a sum of products so that it takes few multipliers, and few of them inside the loop."""

from collections import Counter
from collections.abc import Collection, Iterable
from functools import reduce

from .graph import ONE, ZERO, Node, apply, exactly, split

_Term = tuple[Node, list[Node]]  # a uniform coefficient and the other factors


def factored_sum(terms: Iterable[Node], *, early: Collection[Node]) -> Node:
    """The sum of `terms` by Horner's rule: μh·x + σ·x·z becomes x·(μh + σ·z).

    Factors in `early` are ready before the state is, so they meet the coefficient first.
    Sums inside a term stay whole: multiplying out κ·(θ − x) would invite cancellation.
    """
    return _horner([_term(term) for term in terms if term != ZERO], early)


def _term(node: Node) -> _Term:
    coefficient, rest = split(node)
    factors, pending = [], [] if rest == ONE else [rest]
    while pending:
        factor = pending.pop()
        if factor.op == "mul" and factor.args[0] != factor.args[1]:
            pending.extend(factor.args)
        else:
            factors.append(factor)
    return coefficient, factors


def _horner(terms: list[_Term], early: Collection[Node]) -> Node:
    counts = Counter(factor for _, factors in terms for factor in dict.fromkeys(factors))
    common = max(counts, key=lambda factor: (counts[factor], factor not in early), default=ONE)
    if counts[common] < 2:
        products = [
            reduce(_times, sorted(factors, key=lambda factor: factor not in early), coefficient)
            for coefficient, factors in terms
        ]
        return reduce(_plus, products, ZERO)
    inner = [(scale, _without(factors, common)) for scale, factors in terms if common in factors]
    others = [term for term in terms if common not in term[1]]
    return _plus(_times(_horner(inner, early), common), _horner(others, early))


def _without(factors: list[Node], factor: Node) -> list[Node]:
    index = factors.index(factor)
    return factors[:index] + factors[index + 1 :]


def _times(left: Node, right: Node) -> Node:
    return right if left == ONE else exactly("mul", left, right)


def _plus(left: Node, right: Node) -> Node:
    return apply("add", left, right)
