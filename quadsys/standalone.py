"""Check an exact quadsys certificate in rational arithmetic: python check.py CERT.json
The exit status is 0 if it is proved, 1 if a claim is false, and 2 if the file is not covered."""

import json
import struct
import sys
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from hashlib import sha256
from itertools import permutations, product
from math import ulp
from typing import Any

Poly = dict[Any, Any]  # {(0, 0, 2): a} is the polynomial a x0^2 x2. A matrix is {(i, j): entry}.
Field = list[Poly]  # x' = F(x) = c + Lx + f(x), at one vertex of the box of parameters
KEYS = {
    "file": "format version verdict meaning proof states lossless defect margin region "
    "tightness witness notes system",
    "system": "title kind parameters box overridden approximated sha256 terms",
    "region": "center weight multiplier level radius basin leak",
    "leak": "defect cubic_bound outer_radius outer_multiplier",
    "witness": "shape weight state second_moments third_moments",
}
# The format fixes each verdict's sentence. These begin the SHA-256 of "version verdict meaning".
MEANINGS = ("7277e1c592", "3fbc88db62", "7eb7909a79", "5f65d99d22", "b03cb23406", "ed5ace5641")


def require(condition: object, reason: str, error: type[Exception] = AssertionError) -> None:
    if not condition:
        raise error(reason)  # an AssertionError is a false claim; any other, a file not covered


def collect(terms: Any) -> Poly:
    total: Poly = defaultdict(int)
    for monomial, a in terms:
        total[tuple(sorted(monomial))] += a
    return {monomial: a for monomial, a in total.items() if a}


def combine(*multiples: tuple[Any, Poly]) -> Poly:
    return collect((m, factor * a) for factor, p in multiples for m, a in p.items())


def times(p: Poly, q: Poly) -> Poly:
    return collect((m + k, a * b) for m, a in p.items() for k, b in q.items())


def substitute(p: Poly, images: list[Poly]) -> Poly:
    return combine(*((a, reduce(times, [images[i] for i in m], {(): 1})) for m, a in p.items()))


def is_nonnegative(quadratic: Poly, rank: int = 0) -> bool:
    """Whether its matrix in (x, 1) is semidefinite, of at least this rank: LDL', sparsest first."""
    rows: dict[int, dict[int, Fraction]] = defaultdict(dict)
    for monomial, a in collect(quadratic.items()).items():
        i, j = monomial + (-1,) * (2 - len(monomial))
        rows[i][j] = rows[j][i] = Fraction(a, 1 if i == j else 2)
    while rows:
        row = rows.pop(k := min(rows, key=lambda i: len(rows[i])))
        if (pivot := row.pop(k, 0)) < 0 or (pivot == 0 and any(row.values())):
            return False
        rank -= pivot > 0
        for i in row:
            factor = rows[i].pop(k) / (pivot or 1)
            for j in (j for j in row if j >= i):
                rows[i][j] = rows[j][i] = rows[i].get(j, 0) - factor * row[j]
    return rank <= 0


def energy(weight: Any, fields: list[Field]) -> tuple[Poly, list[Poly], Poly]:
    """For V = x'Px: P, the rate x'P F(x) = V'/2 at each vertex, and its cubic part x'P f(x)."""
    n, P = len(fields[0]), {(i, i): Fraction(1) for i in range(len(fields[0]))}
    if weight is not None:
        require(weight == [[row[i] for row in weight] for i in range(n)], "P is not symmetric")
        P = {(i, j): a for i in range(n) for j in range(n) if (a := Fraction(weight[i][j]))}
    require(is_nonnegative(P, rank=n), "P is not positive definite")
    rates = [collect(((i, *m), P[i, j] * F[j][m]) for i, j in P for m in F[j]) for F in fields]
    return P, rates, {m: a for m, a in rates[0].items() if len(m) == 3}


def bounds_cubic(bound: Fraction, cubic: Poly, P: Poly) -> bool:
    """Whether |cubic| <= bound V^(3/2). With H its symmetric tensor and D the diagonal of P,
    Cauchy-Schwarz gives cubic^2 <= G (y'Dy)^2, where G is the sum of H(y, j, k)^2 / (D_j D_k).
    So it is enough that t y'Dy <= V and G <= (bound t)^2 V, for a t that bisection finds."""
    H: dict[tuple[int, int], Poly] = defaultdict(lambda: defaultdict(int))
    for monomial, a in cubic.items():
        for i, j, k in permutations(monomial):
            H[j, k][(i,)] += a / 6
    G = combine(*((1 / (P[j, j] * P[k, k]), times(h, h)) for (j, k), h in H.items()))
    D, t = {m: a for m, a in P.items() if m[0] == m[1]}, Fraction(1)
    for step in range(1, 100):
        fits = is_nonnegative(combine((1, P), (-t, D)))
        if fits and is_nonnegative(combine(((bound * t) ** 2, P), (-1, G))):
            return bound > 0
        t += Fraction(1 if fits else -1, 2**step)
    return False


def check_region(region: Any, fields: list[Field], is_global: bool, kind: str) -> Any:
    def falls(level: Fraction, multiplier: str, slack: Any, removed: Poly) -> bool:
        """Whether rate - removed + slack V <= (level - V) / multiplier, at every y and vertex."""
        k = 1 / Fraction(multiplier) if Fraction(multiplier) > 0 else 0
        room = combine((k, {(): level}), (-k - slack, P), (1, removed))
        return k > 0 and all(is_nonnegative(combine((1, room), (-1, rate))) for rate in rates)

    level, radius, leak = Fraction(region["level"]), Fraction(region["radius"]), region["leak"]
    require(len(region["center"]) == len(fields[0]), "the center has the wrong length", ValueError)
    shift = [collect([((i,), 1), ((), Fraction(m))]) for i, m in enumerate(region["center"])]
    P, rates, cubic = energy(region["weight"], [[substitute(f, shift) for f in F] for F in fields])
    require(0 <= radius * abs(radius) - level <= 4 * radius * Fraction(ulp(radius)), "wrong radius")
    yield f"V = y'Py, with y = x - {region['center']} and P = {region['weight'] or 'I'}."
    yield f"The region is V <= {level}, so its radius sqrt(V) is at most {region['radius']}."
    claim = "exists for all t > 0 and tends to the region, and none leaves the region."
    if leak is None:
        require(is_global and region["basin"] is None, "a basin needs a leak")
        require(not cubic and falls(level, region["multiplier"], 0, {}), "the inequality fails")
        yield f"PROVED: every solution {claim}"
        return
    # With the cubic at its bound, the worst d(log V)/dt on the sphere sqrt(V) = r is convex in r.
    # If it is not positive at `inner` and is negative at `outer`, it is negative in between.
    bound, outer = Fraction(leak["cubic_bound"]), Fraction(leak["outer_radius"])
    inner = (radius + level / radius) / 2 if radius else 0  # a Newton step: >= sqrt(level)
    require(0 <= outer - Fraction(region["basin"] or 0) <= outer / 10**15, "the basin is misstated")
    require(cubic and bounds_cubic(bound, cubic, P), "the cubic term is zero, or exceeds its bound")
    require(falls(level, region["multiplier"], bound * inner, cubic), "the inner inequality fails")
    strict = falls(outer**2 - outer**2 / 10**9, leak["outer_multiplier"], bound * outer, cubic)
    require(outer > inner and strict, "the outer inequality fails")
    yield f"PROVED for the data as given: every solution from sqrt(V) <= {outer} {claim}"
    if is_global:
        require(kind == "float" and leak["defect"] <= 1e-13 and outer >= 1000 * inner, "only local")
        # The nearest model takes a third of the cubic's gradient g from P f. By Euler's identity,
        # y'g(center + y) is cubic(center + y) with each term multiplied by its degree.
        removed = {m: a * len(m) / 3 for m, a in substitute(cubic, shift).items()}
        require(falls(level, region["multiplier"], 0, removed), "it fails for the nearest model")
        yield f"PROVED for the nearest model (where P = I) that conserves V: every solution {claim}"


def check_witness(witness: Any, fields: list[Field]) -> Any:
    # If V fell, f would conserve it, and sym(PL) - sum of (Pm)_k Q^(k) would be negative definite.
    # Pairing that with Z gives <P, Y> < 0, or 0 if Z = 0, where Y = sym(LZ + Q:S) for any S.
    def mean(p: Poly, moments: Poly, *factor: int) -> Any:
        return sum(a * moments[m + factor] for m, a in p.items() if m + factor in moments)

    n, shape, weight, state = len(fields[0]), witness["shape"], witness["weight"], witness["state"]
    P, _, cubic = energy(weight, fields)
    tables = [indexed(Z, n, 2) for Z in witness["second_moments"]]
    tables.append(indexed(witness["third_moments"], n, 3))
    *Zs, S = ({p: a for m in T if (a := Fraction(T[m])) for p in permutations(m)} for T in tables)
    if state is not None:
        require(shape == "ball" and len(state) == n and not (Zs or S), "the witness is malformed")
        require(substitute(cubic, [{(): Fraction(u)} for u in state]).get((), 0) > 0, "no gain")
    else:
        require(len(Zs) == len(fields) and all(map(is_nonnegative, Zs)), "a Z is not semidefinite")
        require(not any(sum(mean(f, Z) for Z in Zs) for f in fields[0]), "<Q, Z> is not zero")
        places = product([*zip(fields, Zs, strict=True), (fields[0], S)], range(n), range(n))
        Y = collect(((i, j), mean(F[i], M, j)) for (F, M), i, j in places)
        for_one = shape == "ball" and any(Zs) and not S and mean(Y, P) >= 0
        for_all = shape == "ellipsoid" and weight is None and (any(Zs) or Y) and is_nonnegative(Y)
        require(for_one or for_all, "the witness is zero, or its Y has the wrong sign")
    weights = f"P = {weight or 'I'}" if shape == "ball" else "any positive definite P"
    yield f"PROVED: no energy (x - m)'P(x - m), with any m and {weights}, falls at a rate"
    yield "proportional to itself everywhere outside a bounded set. Solutions may still be bounded."


def indexed(entries: Any, n: int, *orders: int) -> Poly:
    table = {tuple(entry[:-1]): entry[-1] for entry in entries}
    fits = all(len(m) in orders and all(type(i) is int and 0 <= i < n for i in m) for m in table)
    require(fits and len(table) == len(entries), "an entry is repeated or misplaced", ValueError)
    return table


def coefficient(tree: Any, box: list[str], n: int) -> Poly:
    if not isinstance(tree, list) or tree[0] == "parameter":  # parameters follow the n states
        return {(n + box.index(tree[1]),): 1} if isinstance(tree, list) else {(): Fraction(tree)}
    require(tree[0] in ("add", "mul"), f"a coefficient uses {tree[0]!r:.40}", ValueError)
    parts = [coefficient(part, box, n) for part in tree[1:]]
    return reduce(times, parts) if tree[0] == "mul" else combine(*((1, p) for p in parts))


def read_system(system: Any, states: list[str]) -> Any:
    """Yield the lines that say which system this is, and return its field at each vertex."""
    n, box, terms = len(states), system["box"], indexed(system["terms"], len(states), 1, 2, 3)
    omitted = ("title", "sha256", "terms", "" if system.get("caveats") else "caveats")
    compact = json.JSONEncoder(separators=(",", ":"), sort_keys=True).encode
    labels = {key: system[key] for key in system if key not in omitted} | {"states": states}
    digest = sha256(compact(labels).encode())
    if is_float := {"exact": False, "float": True}[system["kind"]]:
        for place in (p for order in (1, 2, 3) for p in product(range(n), repeat=order)):
            digest.update(struct.pack("<d", terms.get(place, 0) + 0.0))
    else:
        digest.update(compact([[*place, terms[place]] for place in sorted(terms)]).encode())
    require(digest.hexdigest() == system["sha256"], "the system does not match its sha256")
    names = [name if name.isidentifier() else repr(name) for name in [*states, *box]]
    require(len(set(names)) == len(names) and not box.keys() & system["parameters"], "names clash")
    rows: Field = [{} for _ in states]
    for (i, *m), tree in terms.items():
        term = times(coefficient(tree, list(box), n), {tuple(m): 1})
        require(all(len(k) <= min(2, len(m) + 1) for k in term), "c, L are not affine, or Q varies")
        rows[i] |= {k: rows[i].get(k, 0) + a for k, a in term.items()}
    yield f"System {system['sha256']}" + ", whose floats are exact but shown rounded" * is_float
    for name, f in zip(names, rows, strict=False):
        parts = ([f"({float(f[m]) if is_float else f[m]})", *(names[i] for i in m)] for m in f)
        yield f"  {name}' = {' + '.join(map('*'.join, parts)) or 0}"
    yield from (f"Parameter {name} = {value}" for name, value in system["parameters"].items())
    yield from [f"What follows is about one energy for the whole box {box}."] if box else []
    yield from (f"Caveat: {caveat}" for caveat in system.get("caveats", []))
    ends = [({(): Fraction(low)}, {(): Fraction(high)}) for low, high in box.values()]
    vertices: Any = product(*([{(i,): 1}] for i in range(n)), *ends)
    return [[substitute(row, list(vertex)) for row in rows] for vertex in vertices]


def check(file: Any) -> Any:
    require(file["format"] == "quadsys-certificate", "it is not a certificate", ValueError)
    require(repr(version := file["version"]) in ("1", "2"), "unknown format version", ValueError)
    verdict, system, region, witness = (file[k] for k in ("verdict", "system", "region", "witness"))
    parts = {**file, "file": file, "leak": region and region["leak"]}
    for name, keys in (KEYS | {"system": KEYS["system"] + " caveats" * (version > 1)}).items():
        odd = set() if parts[name] is None else parts[name].keys() ^ keys.split()
        require(not odd, f"the {name} has unknown or missing keys: {sorted(odd)}", ValueError)
    require(file["proof"] == "exact", f"{verdict}: the proof is {file['proof']}", ValueError)
    require(system["terms"] is not None, "the system's terms are left out", ValueError)
    sentence = sha256(f"{version} {verdict} {file['meaning']}".encode()).hexdigest()
    require(sentence.startswith(MEANINGS) and " " not in verdict, "the meaning is misstated")
    require(system["approximated"] is False, "an approximated system has no exact proof")
    fields = yield from read_system(system, file["states"])
    require(file["lossless"] is (not energy(None, fields[:1])[2]), "`lossless` is misstated")
    require((not region) == bool(witness) == (verdict == "no_region"), "the verdict has no proof")
    yield from check_region(region, fields, verdict == "trapped", system["kind"]) if region else []
    yield from check_witness(witness, fields) if witness else []
    yield "Not checked: the floating-point figures defect, leak.defect, margin and tightness."


def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    require(len(dict(pairs)) == len(pairs), "a key is repeated", ValueError)
    return dict(pairs)


if __name__ == "__main__":
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        require(len(sys.argv) == 2, "give one file: python check.py CERT.json", ValueError)
        with open(sys.argv[1], "rb") as stream:
            status, lines = 0, list(check(json.load(stream, object_pairs_hook=without_repeats)))
    except Exception as error:
        status, label = (1, "FALSE") if isinstance(error, AssertionError) else (2, "NOT COVERED")
        lines = [f"{label}: no key {error}" if isinstance(error, KeyError) else f"{label}: {error}"]
    for line in lines:  # the file's text must not bring control characters to the terminal
        print("".join(c if c.isprintable() else "?" for c in line))
    sys.exit(status)
