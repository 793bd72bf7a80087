# The public API. Each name is imported on first use, so that commands start quickly.

from . import plot as plot
from .chen_zhang.modes import eigenmodes as eigenmodes
from .chen_zhang.oscillators import coefficients as coefficients
from .chen_zhang.oscillators import delayed_oscillator as delayed_oscillator
from .chen_zhang.oscillators import recharge_oscillator as recharge_oscillator
from .chen_zhang.oscillators import two_mode_model as two_mode_model
from .chen_zhang.parameters import Parameters as Parameters
from .chen_zhang.simulation import PaperModel as PaperModel
from .chen_zhang.simulation import simulate_fields as simulate_fields
from .comparison.scorecard import compare as compare
from .comparison.scorecard import statistics as statistics
from .comparison.scored_statistics import Statistic as Statistic
from .errors import DownloadError as DownloadError
from .errors import EnsoReconError as EnsoReconError
from .errors import InputError as InputError
from .errors import ModelError as ModelError
from .forecast.hindcasts import hindcast as hindcast
from .forecast.outlooks import outlook as outlook
from .forecast.scores import skill_difference as skill_difference
from .models.calibration import Calibration as Calibration
from .models.calibration import calibrate as calibrate
from .models.moment_matching import match_statistics as match_statistics
from .models.multiscale import MultiscaleModel as MultiscaleModel
from .models.observed_modes import ObservedModes as ObservedModes
from .models.observed_modes import observed_modes as observed_modes
from .models.physics_fit import fit_physics as fit_physics
from .models.registry import Model as Model
from .models.registry import simulate as simulate
from .models.seasonal_model import SeasonalModel as SeasonalModel
from .models.textbook import TextbookOscillator as TextbookOscillator
from .models.textbook import fit_recharge as fit_recharge
from .observations.anomalies import anomalies as anomalies
from .observations.events import winters as winters
from .observations.indices import indices as indices
from .observations.record import field_indices as field_indices
from .observations.sample import sample as sample
from .reading.grids.sections import section as section
from .reading.tables.index_files import read_indices as read_indices
from .reconstruction.assimilation import assimilate as assimilate
from .reconstruction.memory import reconstruct_with_memory as reconstruct_with_memory
from .reconstruction.routes import reconstruct as reconstruct
from .series.monthly import monthly_means as monthly_means
from .storage import load as load
from .storage import save as save

__version__: str
