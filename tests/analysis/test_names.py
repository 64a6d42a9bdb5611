import pkgutil
from importlib import import_module

from sc3opt import analysis


def test_no_folder_takes_the_place_of_a_documented_name():
    for module in pkgutil.walk_packages(analysis.__path__, "sc3opt.analysis."):
        import_module(module.name)
    assert {module.name for module in pkgutil.iter_modules(analysis.__path__)}.isdisjoint(analysis.__all__)
    assert all(callable(getattr(analysis, name)) for name in analysis.__all__)
