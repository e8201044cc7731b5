from _job import running

from gsa import storage
from gsa.replication.replay import REPLAYS, summary

with running(globals()) as job:
    y = storage.load(job.input.data[0])["values"][:, 0]
    name = job.wildcards.run
    saved = storage.load(job.input.saved[0]).get("replay", {}).get(name)
    record = REPLAYS[name](y, job.params.steps, saved)
    storage.save(job.output.whole[0], "replay", record)
    storage.save(job.output.summary[0], "replay summary", summary(name, record, saved))
