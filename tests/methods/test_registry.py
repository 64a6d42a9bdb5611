import functools

import pytest

from sc3opt import InputError
from sc3opt.methods.registry import default_method, resolve
from tests.support import example


def mine(instance, seed, depth, width=2):
    raise AssertionError("loading a method must not run it")


def test_the_default_proves_what_it_is_given():
    assert default_method(example("kim-2")) == "exact"
    assert default_method(example("kim-2").replace(max_lot=100)) == "exact"
    assert default_method(example("kim-2").extend(lambda model, instance: 5.0)) == "exact"


def test_settings_and_parameters_come_from_the_signature():
    method = resolve(mine)
    assert (method.name, method.settings, method.parameters) == ("mine", ("seed",), ("depth", "width"))
    assert (method.proves, "limits" in method.takes) == (False, True)
    assert resolve(method) is method
    assert resolve(functools.partial(mine, depth=1)).settings == ("seed",)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"depth": 1, "widht": 1}, "no parameter 'widht' .did you mean 'width'"),
        ({"depth": 1, "seed": 1}, "seed is a setting of the run"),
        ({}, "cannot be called.*depth"),
    ],
)
def test_wrong_parameters_are_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        resolve(mine).check_parameters(parameters)


@pytest.mark.parametrize(
    ("method", "message"),
    [("iterativ", "did you mean 'iterative'.*file.py:function"), (3, "a name or a function")],
)
def test_an_unknown_method_is_refused(method, message):
    with pytest.raises(InputError, match=message):
        resolve(method)
