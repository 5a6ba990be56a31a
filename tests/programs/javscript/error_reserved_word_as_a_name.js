try = 1; o.new = try;
try = (o.new;
