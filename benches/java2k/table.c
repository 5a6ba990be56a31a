#include <stdio.h>

static int table[5003];

int main(void) {
    int at = 0;
    for (int i = 0; i < 30000000; i++) {
        at = (at + i + table[at]) % 5003;
        table[at] = (table[at] + i) % 1009;
    }
    printf("%04d", at % 10000);
}
