#!lua flags=allow-oom
-- Stores a question that was planned ahead as the result of its own job, whether or not anyone has asked for it yet.
-- needs: job
-- needs: results
if redis.call('EXISTS', args.owner) == 0 then return end
cache_posterior()
local job = read(args.key)
store_result(job, 'foresee', is_unfinished(job) and 1 or 0)
