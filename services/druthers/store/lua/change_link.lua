#!lua
-- Opens or withdraws a study's link, and stores its settings. Returns the fingerprint of the request that has this id
-- and the link's secret, or nil if the study is gone.
-- needs: receipts
if redis.call('EXISTS', args.study) == 0 then return false end
local earlier = redis.call('HGET', args.receipt.hash, args.receipt.id)
if not earlier then
  if args.open == 1 and redis.call('HGET', args.study, 'link_open') ~= '1' then
    redis.call('HSET', args.study, 'link_secret', args.new_secret)
    redis.call('HSETNX', args.study, 'link_sessions', 0)
  end
  redis.call('HSET', args.study, 'link_open', args.open)
  for name, value in pairs(args.settings) do redis.call('HSET', args.study, name, value) end
  keep_receipt(args.receipt, args.receipt.fingerprint)
end
return {earlier or args.receipt.fingerprint, redis.call('HGET', args.study, 'link_secret') or ''}
