#!lua flags=allow-oom
-- Marks Redis with this release's format unless it holds a later one, and returns the mark. Earlier data is read as it
-- is; the mark only keeps earlier releases away from what they would misread.
local found = tonumber(redis.call('GET', args.key) or 0)
if found < args.format then redis.call('SET', args.key, args.format) end
return math.max(found, args.format)
