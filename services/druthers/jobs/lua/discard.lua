#!lua flags=allow-oom
-- Lets a result expire now, so that the next call for it starts a new job.
-- needs: job
if read(args.key).state == 'done' then redis.call('UNLINK', args.key) end
