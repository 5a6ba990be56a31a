#include <stdint.h>
#include <stdio.h>
#include <string.h>

static uint16_t rotate(uint16_t word, int by) { return word << by | word >> (16 - by); }

int main(void) {
    static uint16_t stack[1000];
    for (int i = 0; i < 1000; i++) stack[i] = 999 - i;
    for (int outer = 159; outer >= 0; outer--)
        for (int i = 65535; i >= 0; i--) {
            int depth = (i ^ rotate(i, 3)) & 255;
            uint16_t word = stack[999 - depth];
            memmove(&stack[999 - depth], &stack[1000 - depth], 2 * depth);
            stack[999] = rotate(word + 0x445a, 1);
        }
    putchar(48 + (stack[999] & 63));
    putchar(48 + (stack[999] >> 6 & 63));
}
