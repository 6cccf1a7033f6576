import json
from pathlib import Path

import numpy as np
import pytest
from smt.surrogate_models import RBF
from surrogates.sampling import MODELS, assert_close, latin, levels, trained

from openmdao_mfego import _constants
from openmdao_mfego.surrogates import CoKriging
from openmdao_mfego.surrogates import _storage as storage
from openmdao_mfego.surrogates._wrapped import as_fidelity_model

SAMPLES = Path(__file__).parents[1] / "samples" / "surrogates_v1"


@pytest.mark.parametrize("kind", MODELS)
def test_files_of_version_1_predict_what_they_did_when_saved(kind):
    expected = json.loads((SAMPLES / "predictions.json").read_text())
    model = kind.load(SAMPLES / f"{kind.name}.json")
    assert_close(model.predict_values(expected["x"]), expected[kind.name]["mean"], 1e-6)
    assert_close(model.predict_variances(expected["x"]), expected[kind.name]["variance"], 1e-3)


def test_a_file_of_version_2_predicts_what_it_did_whatever_the_searchs_constants(monkeypatch):
    for name, value in {"WARINESS": 5.0, "DISCREPANCY": 1.0, "MOST_SHIFTS": 0}.items():
        monkeypatch.setattr(_constants, name, value)
    folder = SAMPLES.with_name("surrogates_v2")
    expected, model = json.loads((folder / "predictions.json").read_text()), CoKriging.load(folder / "CoKriging.json")
    assert_close(model.predict_values(expected["x"]), expected["mean"], 1e-6)
    assert_close(model.predict_variances(expected["x"]), expected["variance"], 1e-3)


def test_a_model_of_version_1_is_saved_again_as_that():
    CoKriging.load(SAMPLES / "CoKriging.json").save("model.json")
    assert json.loads(Path("model.json").read_text()) == json.loads((SAMPLES / "CoKriging.json").read_text())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_resaved_by_an_editor(encoding):
    Path("model.json").write_text((SAMPLES / "CoKriging.json").read_text(), encoding=encoding, newline="\r\n")
    x = latin(3)
    assert_close(
        CoKriging.load("model.json").predict_values(x), CoKriging.load(SAMPLES / "CoKriging.json").predict_values(x), 0
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 3}, "Upgrade openmdao-mfego"),
        ({"version": "1"}, "damaged"),
        ({"format": "other"}, "not a saved surrogate"),
        ({"model": "os.system"}, "no model named"),
        ({"levels": []}, "damaged"),
        ({"hyperparameters": None}, "damaged"),
        ({"options": {"corr": "cubic"}}, "damaged"),
    ],
)
def test_a_wrong_file_is_named(change, message):
    Path("model.json").write_text(json.dumps(json.loads((SAMPLES / "CoKriging.json").read_text()) | change))
    with pytest.raises(ValueError, match=message):
        CoKriging.load("model.json")


@pytest.mark.parametrize("content", [b"", b"\x80\x04K\x01.", b'{"format": "openmdao', b"[" * 100_000], ids=len)
def test_a_file_that_is_not_json(content):
    Path("model.json").write_bytes(content)
    with pytest.raises(ValueError, match="not a saved surrogate"):
        CoKriging.load("model.json")


def test_the_size_limit(monkeypatch):
    monkeypatch.setattr(storage, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="larger than"):
        CoKriging.load(SAMPLES / "CoKriging.json")


def test_a_file_cannot_point_smt_at_a_cache_of_pickles():
    trained(as_fidelity_model(RBF(d0=0.4)), levels(1)).save("model.json")
    content = json.loads(Path("model.json").read_text())
    content["options"]["data_dir"] = "."
    Path("model.json").write_text(json.dumps(content))
    assert storage.read("model.json", {})[0].template.options["data_dir"] is None


def test_a_refused_save_leaves_the_old_file():
    class Mine(CoKriging):
        pass

    Path("model.json").write_text("old")
    with pytest.raises(ValueError, match="Mine cannot be saved"):
        trained(Mine, [(latin(4), np.arange(4.0))]).save("model.json")
    assert Path("model.json").read_text() == "old"


def test_a_wrong_option_is_not_blamed_on_the_file():
    with pytest.raises(ValueError, match=r"cannot be loaded with the options \['kernel'\]"):
        CoKriging.load(SAMPLES / "CoKriging.json", kernel="matern32")


def test_a_path_may_start_at_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    CoKriging.load(SAMPLES / "CoKriging.json").save("~/model.json")
    assert (tmp_path / "model.json").exists() and CoKriging.load("~/model.json").trained
