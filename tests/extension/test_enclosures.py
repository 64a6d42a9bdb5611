"""The kernel's enclosures hold the values that the scorer computes, for seeded random expressions."""

import numpy as np
import pytest

from sc3opt.compiling import interpreted
from sc3opt.compiling.interpreter import interpret
from sc3opt.extension.expression import AuxiliaryVariable, Node, number, power, product, total
from sc3opt.extension.kernel import data
from sc3opt.extension.kernel.affine import evaluate
from sc3opt.extension.kernel.monomials import evaluate_on_ray
from sc3opt.extension.tape import Tape

VARIABLES = [Node("own", data=AuxiliaryVariable(name, False, -np.inf, np.inf)) for name in "txy"]
FUNCTIONS = ("exp", "log", "abs", "sin", "cos", "floor", "ceil")


def expression(random, depth):
    if depth == 0:
        return VARIABLES[random.integers(3)]
    a, b, c = (expression(random, random.integers(depth)) for _ in range(3))
    match random.integers(6):
        case 0 | 1:
            return total([(random.normal(), a), (random.choice([-1.0, 1.0, 3.5]), b)], random.integers(-2, 3))
        case 2:
            return product(a, b)
        case 3:
            return Node("power", (a,), random.choice([-2.0, -1.0, -0.5, 0.5, 1.5, 2.0, 3.0]))
        case 4:
            return Node(random.choice(FUNCTIONS), (a,))
    return Node("if", (total([(1.0, a)], -1.0), b, c))


def drawn(seed):
    """Return a tape that reads all three variables in order, and its steps."""
    random = np.random.default_rng(seed)
    tape = Tape([*VARIABLES, *(expression(random, 4) for _ in range(12))])
    return random, tape, tape.steps()


def run(subroutine, *arguments):
    kinds = [data.STEPS if isinstance(each, data.Steps) else lambda value: value for each in arguments]
    interpret(subroutine, arguments, kinds, np.inf)


@pytest.mark.parametrize("seed", range(25))
def test_intervals_and_affine_forms_enclose_every_value_in_a_box(seed):
    random, tape, steps = drawn(seed)
    registers = np.zeros((len(steps.steps), data.SLOPES + 3))
    for width in (3.0, 0.3, 1e-3, 1e-9):
        centre, radius = random.choice([-1.0, 0.0, 1.0, 2.0, 0.7, 3.3], 3), width * random.uniform(0.1, 1, 3)
        box = np.array([centre - radius, centre + radius])
        run(evaluate, steps, 0, box, np.arange(3), 3, 0.0, -1, registers)
        noise = np.hstack([random.uniform(-1, 1, (3, 200)), random.choice([-1.0, 0.0, 1.0], (3, 40))])
        values = tape.at(np.clip(centre[:, None] + radius[:, None] * noise, box[0, :, None], box[1, :, None]))
        out, defined = registers[steps.outputs[:, 0]], np.isfinite(values) & (np.abs(values) < 1e250)
        low, high, middle, error = (out[:, [column]] for column in range(4))
        assert ((low <= values) & (values <= high))[defined].all()
        play = 1e-15 * np.abs(out[:, data.SLOPES :] / radius * centre).sum(axis=1, keepdims=True)
        assert (np.abs(middle + out[:, data.SLOPES :] @ noise - values) <= error + play)[defined].all()


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("outwards", [1, -1])
def test_monomials_enclose_every_value_on_a_ray(seed, outwards):
    random, tape, steps = drawn(seed)
    start, others = random.choice([0.3, 1.0, 40.0]), np.sort(random.uniform(-2, 3, (2, 2)), axis=0)
    box = np.column_stack([[start, np.inf] if outwards > 0 else [0.0, start], others])
    work = data.Work(*[None] * len(data.Work._fields))._replace(
        box=box,
        numbers=np.zeros(1),
        counts=np.zeros(1, np.int64),
        monomials=np.zeros((len(steps.steps), 4)),
        scaled=np.zeros(3, np.int64),
    )
    run(evaluate_on_ray, steps, work, 0, 0, -1)
    s = np.exp(random.uniform(0, 1, 300) ** 3 * 12)
    values = tape.at(np.vstack([start * s**outwards, random.uniform(*others, (300, 2)).T]))
    low, p, high, q = work.monomials[steps.outputs[:, 0]].T[:, :, None]
    with np.errstate(all="ignore"):
        below, above = (np.where(np.isfinite(c) & (c != 0), c * s**e, c) for c, e in ((low, p), (high, q)))
    play, defined = 1e-9 * np.abs(values) + 1e-13, np.isfinite(values) & (np.abs(values) < 1e250)
    assert ((below - play <= values) & (values <= above + play))[defined].all()


def test_the_error_of_an_affine_form_falls_with_the_square_of_the_width():
    t = VARIABLES[0]
    steps = Tape([total([(4.0, power(t, -1.0)), (1.0, product(t, Node("exp", (t,))))])]).steps()
    errors = []
    for radius in (1e-2, 1e-4):
        registers = np.zeros((len(steps.steps), data.SLOPES + 1))
        run(evaluate, steps, 0, np.array([[1 - radius], [1 + radius]]), np.arange(1), 1, 0.0, -1, registers)
        errors.append(registers[-1, data.ERROR])
    assert errors[0] / errors[1] == pytest.approx(1e4, rel=0.05)


def test_interpreted_and_compiled_values_agree():
    random, tape, _ = drawn(0)
    points = random.uniform(-2, 3, (3, 20))
    with interpreted():
        slowly = tape.at(points)
    np.testing.assert_allclose(slowly, tape.at(points), rtol=1e-12)
    assert Tape([number(2.5)]).at(np.empty((0, 1))).tolist() == [[2.5]]
