#!lua flags=allow-oom
-- Returns the event with which a running job should stop, or nil if it should go on.
-- needs: job
-- needs: turns
local job = read(args.key)
if job.holder ~= args.claim then return 'drop' end
-- A call may by now be waiting for the very question that a job is planning ahead.
local awaited = args.guessing and read(args.guessing).state == 'queued'
if job.wanted < now and not awaited then return 'drop' end

local ahead = job.lane == 'think-ahead' and not awaited
local share, held = shares(job.namespace), holdings(job.namespace)
if not ahead and held <= share then return false end

local rival = next_job(args.queues, args.claim)
if not rival or rival.lane == 'think-ahead' or (rival.namespace == job.namespace and not ahead) then return false end
local about_to_start = idle_processes(LANES[rival.lane].queue) > 0 and within_share(rival)
if about_to_start then return false end
return job.lane == 'think-ahead' and 'drop' or 'give way'
