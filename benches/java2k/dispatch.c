#include <stdio.h>

int main(void) {
    int state = 0;
    for (int i = 0; i < 60000000; i++) switch (i % 3) {
        case 0: state = (state + i) % 65521; break;
        case 1: state = state / 2 + 9; break;
        default: state *= 3;
    }
    printf("%04d", state % 10000);
}
