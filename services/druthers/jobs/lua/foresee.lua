#!lua flags=allow-oom
-- Stores a question that was planned ahead as the result of its own job, whether or not anyone has asked for it yet.
-- needs: job
-- needs: results
if redis.call('EXISTS', args.owner) == 0 then return end
cache_posterior()
store_result(read(args.key), 'foresee', 0)
