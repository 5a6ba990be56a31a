#include <stdint.h>
#include <stdio.h>

static int64_t cells[30000];

int main(void) {
    uint64_t state = 7, hash = 0;
    for (int i = 0; i < 30000; i++) {
        state = state * 1103515245 + 12345;
        cells[i] = (int64_t)state / 65536;
    }
    for (int i = 1; i < 30000; i++) {
        int64_t item = cells[i];
        int at = i;
        for (; at > 0 && cells[at - 1] > item; at--) cells[at] = cells[at - 1];
        cells[at] = item;
    }
    for (int i = 0; i < 30000; i++) hash = hash * 31 + cells[i];
    printf("%lld\n", (long long)hash);
}
