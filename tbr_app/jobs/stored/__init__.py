"""Jobs on a reduced model that exists: running it, and writing it in another format."""

from tbr_app.jobs.stored.jobs import export, simulate_to_file
from tbr_app.jobs.stored.running import Trajectory, simulate
