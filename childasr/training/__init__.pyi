from .baum_welch import BaumWelch as BaumWelch
from .flat_start import FlatStart as FlatStart
from .interpolation import Interpolate as Interpolate
from .mel_curve import warp_objective as warp_objective
from .polyphones import Polyphones as Polyphones
from .stage import Chain as Chain
from .stage import Stage as Stage
from .stage import Workspace as Workspace
