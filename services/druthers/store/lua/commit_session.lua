#!lua
-- The one way in which a session changes. Returns 1, or 0 if it changed since it was read, or if the catalogue no
-- longer holds exactly the alternatives that are about to be shown.
-- needs: receipts
if redis.call('HGET', args.session, 'version') ~= args.etag then return 0 end
for id, alternative in pairs(args.showing) do
  if redis.call('HGET', args.alternatives, id) ~= alternative then return 0 end
end

if args.pop then redis.call('RPOP', args.answers) end
for _, index in ipairs(args.drop) do redis.call('LSET', args.answers, index, '') end
if #args.drop > 0 then redis.call('LREM', args.answers, 0, '') end
if #args.push > 0 then redis.call('RPUSH', args.answers, unpack(args.push)) end
redis.call('HSET', args.session, unpack(args.fields))
if args.receipt then keep_receipt(args.receipt, args.receipt.fingerprint) end
redis.call('ZADD', args.activity, now, args.session)
return 1
