import pytest

from hushcount.geometry import kernel


@pytest.fixture
def use(monkeypatch):
    """Switches to NumPy, or to a build of the kernel; None is the quickest."""

    def switch(name):
        monkeypatch.setenv("HUSHCOUNT_KERNEL", name or "")
        kernel.in_use.cache_clear()
        return kernel.in_use()

    yield switch
    monkeypatch.undo()
    kernel.in_use.cache_clear()


@pytest.fixture
def compiled(use):
    if not kernel.IS_BUILT:
        pytest.skip("the kernel was not built; install again with a C compiler")
    return use(None)


@pytest.fixture(params=["numpy", "kernel"])
def either_path(request, use):
    return use("numpy") if request.param == "numpy" else request.getfixturevalue("compiled")
