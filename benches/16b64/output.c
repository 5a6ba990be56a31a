#include <stdio.h>

int main(void) {
    for (int outer = 599; outer >= 0; outer--)
        for (int i = 65535; i >= 0; i--) putchar_unlocked(48 + (i & 63));
}
