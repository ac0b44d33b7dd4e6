import numpy as np
import pytest

import hil
from hil.models.array.controllers.static import Sinr
from hil.reports.page import chapter_of


class Learning(Sinr):
    def receive(self):
        bits = (yield from super().receive()).bits
        curve = np.tile([1.0, 4.0, 9.0], (self.view.batch, 1)) + self.view.user
        return hil.Decoded(bits, metrics={"sinr_db_by_probe": curve, "plain": 2.0})


def test_a_curve_is_kept_for_each_reception_and_plotted_with_its_axes_named(run, tmp_path):
    summary = run("static-array", frames=40, controllers=["sinr", Learning])
    assert summary["controllers"]["Learning"]["metrics"] == {"plain": 2.0}
    curves = hil.load(summary["run_file"])["curve_sinr_db_by_probe"]
    assert curves.shape == (2, 40, 2, 3)
    assert np.isnan(curves[0]).all()
    assert (curves[1] == [[1, 4, 9], [2, 5, 10]]).all()
    plots = chapter_of(tmp_path / "0.sqlite").plots
    (axes,) = next(plot for plot in plots if "by probe" in plot.title).figure.axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Probe", "SINR (dB)")
    assert axes.lines[0].get_xydata().tolist() == [[1, 1.5], [2, 4.5], [3, 9.5]]


def test_a_curve_that_lies_the_wrong_way_is_refused(run):
    class Transposed(Sinr):
        def receive(self):
            bits = (yield from super().receive()).bits
            return hil.Decoded(bits, metrics={"power": np.ones((7, self.view.batch))})

    with pytest.raises(hil.InputError, match=r"shape \(7, 4\).*its shape is \(4, steps\)"):
        run("static-array", frames=4, controllers=[Transposed])
