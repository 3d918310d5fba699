from .gaussian.baum_welch import BaumWelch as BaumWelch
from .gaussian.flat_start import FlatStart as FlatStart
from .interpolation.partners import Interpolate as Interpolate
from .interpolation.polyphones import Polyphones as Polyphones
from .stage import Chain as Chain
from .stage import Stage as Stage
from .stage import Workspace as Workspace
from .vocal_tract.mel_curve import warp_objective as warp_objective
