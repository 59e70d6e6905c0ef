from tests.vectorset.conftest import default_set, example_design, own_set  # noqa: F401
