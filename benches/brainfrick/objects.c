#include <stdio.h>

static int twice(int n) { return 2 * n; }
static int next(int n) { return n + 3; }
static int half(int n) { return n / 2; }

int (*steps[])(int) = {twice, next, half, next, twice};

int main(void) {
    int state = 0;
    for (int i = 50000000 - 1; i >= 0; i--) state = steps[i % 5](state) % 1009;
    printf("%d\n", state);
}
