#!lua
-- Returns the number of a new population, or of the one that this request began before. 0 if the study is gone.
-- needs: populations
-- needs: receipts
if redis.call('EXISTS', args.study) == 0 then return 0 end
local earlier = redis.call('HGET', args.receipt.hash, args.receipt.id)
if earlier then return tonumber(earlier) end
local number = begin_population()
keep_receipt(args.receipt, number)
return number
