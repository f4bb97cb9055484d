import numpy as np

from pipelines import own_stage
from tests.store.workspace import open_with_xarray


def test_a_measure_is_added_to_a_store_without_its_audio(workspace, client, capsys):
    for item in "abc":
        for bitrate in (10, 25, 40):
            workspace.add(item, bitrates=[bitrate], mos=bitrate / 10)
    workspace.run(keep="excitation")
    nmr = workspace.expected(keep="nmr").basic_nmr
    for file in workspace.folder.glob("*.wav"):
        file.unlink()
    own_stage.main([str(workspace.store), "--scheduler", client.scheduler.address])
    width = (nmr > 0).sum("basic_band").where(nmr.notnull().all("basic_band")) / 4
    stored = open_with_xarray(workspace.store)
    np.testing.assert_array_equal(stored.audible_width, width)
    worst = width.squeeze("channel").quantile(0.95, "fft_frame")
    np.testing.assert_allclose(stored.audible_width_worst, worst, rtol=1e-6)
    rows = {name: rest for name, *rest in map(str.split, capsys.readouterr().out.splitlines())}
    assert float(rows["audible_width_worst"][1]) < -0.8
