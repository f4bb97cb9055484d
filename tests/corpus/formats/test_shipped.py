"""Each catalog that comes with peaqx, on a small tree in its database's layout."""

from pathlib import Path

import pytest

import peaqx
from tests.corpus.trees import cells, plant, text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CATALOGS = Path(__file__).parents[3] / "catalogs"
CONFIGURATION = """\
testId: My Test
pages:
  - {type: volume, id: level, stimulus: configs/audio/ref.wav}
  - - random
    - type: KIND
      id: 01
      reference: configs/audio/ref.wav
      createAnchor35: true
      stimuli: {C1: configs/audio/c1.wav, C2: configs/audio/c2.wav}
  - {type: finish, questionnaire: [{type: text, name: email}]}
"""


def test_itu_conformance(tmp_path):
    plant(tmp_path, "arefsna.wav", "acodsna.wav", "frefsb1.wav", "fcodsb1.wav")
    plant(tmp_path, "freftr1.wav", "fcodtr1.wav")
    corpus = peaqx.open_corpus("itu-conformance", root=tmp_path)
    assert corpus.item.values.tolist() == ["arefsna", "frefsb1", "freftr1"]
    assert corpus.test_path.sel(item="frefsb1").item() == str(tmp_path / "fcodsb1.wav")


def test_itu_conformance_on_the_real_items(data):
    corpus = peaqx.open_corpus("itu-conformance", root=data / "itu-conformance")
    tests = [Path(path).stem for path in corpus.test_path.values.flat]
    assert len(tests) >= 10
    assert tests == [item.replace("ref", "cod") for item in corpus.item.values]


@pytest.mark.parametrize("root", ["", "ODAQ_listening_test"])
def test_odaq(tmp_path, root):
    folder = tmp_path / "ODAQ_listening_test"
    plant(folder, *(f"LP_11_guitar/{name}.wav" for name in ("reference", "LP35", "LP50")))
    rows = ["score,method,condition,process,item,subject"] + [
        f"{score + subject},LP,{condition},LP_11_guitar,Subject {subject}"
        for score, condition in ((90, "Ref,reference"), (10, "LP3.5,LP35"), (30, "Q1,LP50"))
        for subject in (0, 2)
    ]
    text(folder, "ODAQ_results.csv", "\n".join(rows))
    corpus = peaqx.open_corpus("odaq", root=tmp_path / root).squeeze()
    assert corpus.mushra.to_series().to_dict() == {"LP35": 11, "LP50": 31}
    assert corpus.mushra_ci95.values == pytest.approx(12.706, abs=1e-3)  # t(0.975, 1)
    assert (corpus.method.item(), corpus.condition.values.tolist()) == ("LP", ["LP3.5", "Q1"])


@pytest.mark.parametrize("anchor", ["anchor", "anker_mix"])
def test_sebass(tmp_path, anchor):
    plant(tmp_path, *(f"Signals/{name}/drums_sim_1.wav" for name in ("orig", anchor, "Algo1")))
    rows = ["Testname,Listener,Trial,Condition,Ratingscore"] + [
        f"SASSEC,{listener},drums_sim_1,{condition},{score}"
        for condition, scores in (
            ("hidden_ref", [100, 95]),
            ("anchor", [8, 2]),
            ("Algo1", [7, "NaN"]),
        )
        for listener, score in enumerate(scores)
    ]
    text(tmp_path, "SASSEC_anonymized.csv", "\n".join(rows))
    corpus = peaqx.open_corpus("sebass", root=tmp_path).squeeze()
    assert corpus.mushra.to_series().to_dict() == {"anchor": 5, "Algo1": 7}


def webmushra(folder, kind, rows):
    plant(folder, *(f"configs/audio/{name}.wav" for name in ("ref", "c1", "c2")))
    text(folder, "configs/mine.yaml", CONFIGURATION.replace("KIND", kind))
    text(folder, "configs/default.yaml", "testId: default\npages: []")
    text(folder, f"results/my-test/{kind}.csv", "\n".join(rows))


@pytest.mark.parametrize("session", ["session_uuid", "age"])
def test_webmushra(tmp_path, session):
    header = f"session_test_id,email,{session},trial_id,rating_stimulus,rating_score,rating_time,"
    rows = [header + "rating_comment"] + [
        f'My Test,secret@example.org,{listener},01,{name},{score + listener},900,"secret,\nreally"'
        for listener in (0, 4)
        for name, score in (("reference", 96), ("anchor35", 10), ("C1", 40), ("C2", 70))
    ]
    webmushra(tmp_path, "mushra", rows)
    corpus = peaqx.open_corpus("webmushra", root=tmp_path)
    assert corpus.mushra.to_series().to_dict() == {("01", "C1", 0): 42, ("01", "C2", 0): 72}
    assert "secret" not in str(corpus.drop_dims("time").to_dict())


def test_webmushra_bs1116(tmp_path):
    rows = [
        "session_test_id,email,trial_id,rating_reference,rating_non_reference,"
        "rating_reference_score,rating_non_reference_score,rating_time,choice_comment",
        *(f"My Test,,01,reference,{one},9," for one in ("C1,5,3", "C1,5,2", "C2,4,5", "C2,5,4.5")),
    ]
    webmushra(tmp_path, "bs1116", rows)
    corpus = peaqx.open_corpus("webmushra-bs1116", root=tmp_path)
    assert corpus.sdg.values.ravel().tolist() == [-2.5, 0.25]


def test_the_two_templates_describe_one_tree(tmp_path):
    plant(tmp_path, "reference/castanets.wav", "reference/speech.wav", "opus/24/speech.wav")
    plant(tmp_path, *(f"{name}/castanets.wav" for name in ("aac/64", "aac/128", "lowpass")))
    listed = cells(peaqx.open_corpus(CATALOGS / "manifest-template.csv", root=tmp_path))
    rows = [f"{item},{codec},{bitrate},50" for item, codec, bitrate in listed]
    text(tmp_path, "grades.csv", "\n".join(["item,codec,bitrate,mushra", *rows]))
    corpus = peaqx.open_corpus(CATALOGS / "template.yaml", root=tmp_path)
    assert cells(corpus) == listed
    assert corpus.mushra.count() == 4
