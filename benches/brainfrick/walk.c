#include <stdio.h>

static int tape[20000];

int main(void) {
    int *cell = tape + 2;
    for (*cell = 16000; *cell; cell--) {
        --*cell;
        for (cell += 2; *cell; cell++) ++*cell;
        for (++*cell; *cell; cell--) {}
    }
    printf("%d\n", cell[2]);
}
