#include <stdint.h>
#include <stdio.h>

enum { BITS = 17 };
static struct { int64_t address, value; } table[1 << BITS];

static int64_t *cell(int64_t address) {
    uint64_t at = address * 0x9e3779b97f4a7c15u >> (64 - BITS);
    while (table[at].address && table[at].address != address) at = (at + 1) % (1 << BITS);
    table[at].address = address;
    return &table[at].value;
}

int main(void) {
    int64_t sum = 0;
    for (int64_t i = 0; i < 20000000; i++) sum += ++*cell(i * i % 100003 * 1000000007 + 1000);
    printf("%lld\n", (long long)sum);
}
