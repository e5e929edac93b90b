#!lua flags=allow-oom
-- Marks an empty Redis with this release's format, and returns the format that it holds.
redis.call('SET', args.key, args.format, 'NX')
return redis.call('GET', args.key)
