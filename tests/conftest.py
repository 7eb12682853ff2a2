import gc

from hypothesis import settings

# As the command does. By default, searching the libraries' and the compiler's objects for garbage
# takes much of a test's time.
gc.set_threshold(200_000)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
