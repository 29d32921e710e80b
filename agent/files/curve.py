"""One forecast or price list: a time series, or 24 values that hold for every day."""

from agent.files.hourly import read_day
from agent.files.job import Job, UndatedError
from agent.files.profile import load_of
from agent.files.series import read
from strategies.model.series import DailyProfile, Series


def read_curve(job: Job) -> Series | DailyProfile:
    """The job's role: W of ``pv`` or ``load``, or a ``price`` per kWh."""
    try:
        reading = read(job)
    except UndatedError as error:
        return DailyProfile(read_day(job, error), job.hints.timezone or job.timezone)
    return load_of(job, reading) if job.role == "load" else reading.series[job.roles[0]]
