#include <stdio.h>

int main(void) {
    for (int i = 0; i < 10000000; i++) {
        putchar_unlocked(48 + i / 1000 % 10);
        putchar_unlocked(48 + i / 100 % 10);
        putchar_unlocked(48 + i / 10 % 10);
        putchar_unlocked(48 + i % 10);
        putchar_unlocked(10);
    }
}
