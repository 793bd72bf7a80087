"""The examples in docstrings use the package as `er`, and may write files."""

import pytest

import enso_recon as er


@pytest.fixture(autouse=True)
def _examples_setting(request, doctest_namespace, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace["er"] = er
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))
