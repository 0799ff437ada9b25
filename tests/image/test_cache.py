import shutil

import pytest

from image.cache import KEPT_PER_LAYER, digest, layer


@pytest.fixture
def source(tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGE_CACHE", str(tmp_path / "cache"))
    (source := tmp_path / "clone/rootfs").mkdir(parents=True)
    (source / "unit").write_text("one")
    return source


def fail(out):
    (out / "half").touch()
    raise InterruptedError


def test_a_layer_is_built_once_for_every_clone(source, tmp_path):
    built = layer("base", [source], lambda out: (out / "card").touch())
    clone = shutil.copytree(source, tmp_path / "other/rootfs")
    (clone / "__pycache__").mkdir()
    (clone / "__pycache__/x.pyc").touch()
    assert layer("base", [clone], fail) == built


@pytest.mark.parametrize(
    "change",
    [
        lambda unit: unit.write_text("two"),
        lambda unit: unit.chmod(0o755),
        lambda unit: unit.rename(unit.with_name("other")),
        lambda unit: unit.with_name("empty").touch(),
    ],
)
def test_any_change_is_noticed(source, change):
    before = digest([source])
    change(source / "unit")
    assert digest([source]) != before


def test_an_interrupted_build_is_not_kept(source):
    with pytest.raises(InterruptedError):
        layer("base", [source], fail)
    assert list(layer("base", [source], lambda out: None).iterdir()) == []


def test_old_builds_are_dropped(source):
    for number in range(KEPT_PER_LAYER + 2):
        (source / "unit").write_text(str(number))
        newest = layer("base", [source], lambda out: None)
    assert newest.exists()
    assert len(list(newest.parent.glob("*/"))) == KEPT_PER_LAYER
