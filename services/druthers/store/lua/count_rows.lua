#!lua flags=allow-oom
-- Returns how many packed rows and how many alternatives there are. Rows may be missing, but are never wrong.
return {redis.call('HLEN', args.catalogue.rows), redis.call('HLEN', args.catalogue.alternatives)}
