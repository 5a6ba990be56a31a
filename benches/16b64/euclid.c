#include <stdint.h>
#include <stdio.h>

static uint16_t rotate(uint16_t word) { return word << 1 | word >> 15; }

int main(void) {
    uint16_t sum = 0x1c72;
    for (int outer = 63; outer >= 0; outer--)
        for (int i = 65535; i >= 0; i--) {
            uint16_t a = i, b = rotate(i) ^ 0x4fda;
            while (b) {
                uint16_t rest = a % b;
                a = b;
                b = rest;
            }
            sum = rotate(sum + a);
        }
    putchar(48 + (sum & 63));
    putchar(48 + (sum >> 6 & 63));
}
