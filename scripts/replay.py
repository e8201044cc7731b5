from _job import running

from gsa.io import storage
from gsa.replication.replay import REPLAYS

with running(globals()) as job:
    y, name = storage.load(job.input.data[0])["values"][:, 0], job.wildcards.run
    saved = storage.load(job.input.saved[0]).get("replay", {}).get(name)
    storage.save(job.output[0], "replay", REPLAYS[name](y, job.params.steps, saved))
