#!lua flags=allow-oom
-- Stores why a fit failed, unless another attempt has succeeded.
if redis.call('EXISTS', args.key) == 1 and redis.call('HEXISTS', args.key, 'prior') == 0 then
  redis.call('HSET', args.key, 'population', args.population, 'failed', 1)
end
