import torch
from scipy.interpolate import PchipInterpolator
from torch.testing import assert_close

from childasr.frontend import LinearWarp, SplineWarp
from childasr.frontend.warps import to_mel

HERTZ = torch.linspace(0, 8000, 257, dtype=torch.double)


def test_every_warp_rises_and_keeps_both_ends():
    torch.manual_seed(0)
    for warp in (LinearWarp(torch.linspace(0.5, 2.5, 30)), SplineWarp(2 * torch.randn(30, 11))):
        warped = warp(HERTZ, 8000)
        assert (warped.diff() > 0).all()
        assert_close(warped[:, [0, -1]], HERTZ[[0, -1]].expand(30, 2))


def test_a_linear_warp_divides_by_its_factor():
    assert_close(LinearWarp(1.25)(HERTZ[:200], 8000), HERTZ[:200] / 1.25)


def test_the_spline_starts_as_the_mel_curve():
    assert_close(SplineWarp.identity()(HERTZ, 8000), HERTZ)


def test_the_spline_is_scipys_monotone_cubic_between_its_inner_knots():
    torch.manual_seed(0)
    log_rises, top = torch.randn(11, dtype=torch.double), to_mel(HERTZ[-1])
    knots = torch.linspace(0, top, 12, dtype=torch.double)
    values = top * torch.nn.functional.pad(log_rises.softmax(0).cumsum(0), (1, 0))
    inner = HERTZ[(to_mel(HERTZ) > knots[1]) & (to_mel(HERTZ) < knots[-2])]
    expected = PchipInterpolator(knots, values)(to_mel(inner))
    assert_close(to_mel(SplineWarp(log_rises)(inner, 8000)), torch.from_numpy(expected))


def test_a_spline_can_follow_a_linear_warp():
    spline = SplineWarp.through(LinearWarp(1.3), 8000)
    assert_close(spline(HERTZ[8:150], 8000), HERTZ[8:150] / 1.3, rtol=0.01, atol=0)
