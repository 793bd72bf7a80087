"""A clock for tests of waiting, and of what depends on the date."""

import datetime


class FakeClock:
    """Waiting takes no time, and is remembered."""

    def __init__(self, start=None):
        self.time, self.waits = datetime.datetime.now(datetime.UTC), []
        if start:
            self.set(start)

    def set(self, day):
        self.time = datetime.datetime.fromisoformat(day).replace(tzinfo=datetime.UTC)

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.waits.append(round(seconds, 3))
        self.time += datetime.timedelta(seconds=seconds)
