import pickle

import numpy as np
import pytest

import hints

TEXT = """
lambda = 2
neighbours = "faces"
spacing = [1, 2.5]
appearance = { rounds = 1 }
label = [
    { name = "café" },
    { name = "a", parent = "café", value = 7, shape = "star" },
    { name = "b", parent = "café", weight = 3, shape = { kind = "hedgehog", theta = 20 } },
]
gap = [{ between = ["a", "b"], distance = 3 }]
direction = [{ offset = [0, 1], allow = { a = ["a", "b"] } }]
"""


def test_a_model_in_code_equals_its_file():
    built = hints.Model(
        [
            hints.Label("café"),
            hints.Label("a", "café", value=np.int64(7), shape="star"),
            hints.Label("b", "café", weight=3, shape=hints.Shape("hedgehog", theta=20)),
        ],
        [hints.Gap("a", "b", np.float32(3))],
        lambda_=2,
        neighbours="faces",
        spacing=np.array([1, 2.5]),
        appearance={"rounds": 1},
        directions={(0, 1): {"a": ["a", "b"]}},
    )
    assert built == hints.Model.from_toml(TEXT) != hints.Model.starter("brain")
    assert list(built.values.items()) == [("café", 0), ("b", 2), ("a", 7)]
    assert {pickle.loads(pickle.dumps(built))} == {built}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_load_and_save(tmp_path, encoding):
    (tmp_path / "theirs.toml").write_text(TEXT, encoding)
    hints.Model.load(tmp_path / "theirs.toml").save(str(tmp_path / "ours.toml"))
    assert hints.Model.load(tmp_path / "ours.toml") == hints.Model.from_toml(TEXT)


def test_mistakes_raise_ordinary_exceptions(tmp_path, model):
    (tmp_path / "bad.toml").write_text("[[label]]\nname = 'a'\nmargn = 1")
    with pytest.raises(ValueError, match=r"bad\.toml: line 3: unknown key `margn`"):
        hints.Model.load(tmp_path / "bad.toml")
    with pytest.raises(FileNotFoundError):
        hints.Model.load(tmp_path / "missing.toml")
    with pytest.raises(OSError, match="missing"):
        model.save(tmp_path / "missing" / "model.toml")
    with pytest.raises(hints.ModelError, match="margin of `b` is NaN"):
        hints.Model([hints.Label("a"), hints.Label("b", "a", margin=np.nan)])
    with pytest.raises(hints.ModelError, match="brain, heart"):
        hints.Model.starter("knee")
