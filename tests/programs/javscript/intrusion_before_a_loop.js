// The string changes `limit` unannounced, while `last` has a scope but no binding yet.
var limit = 0; var pass = 0;
{
    ('lim' + 'it = 2;')();
    while ((last, pass < 2)) {
        print(last + ' ');
        if (limit > 0) last = limit & 3;
        pass += 1;
    }
}
