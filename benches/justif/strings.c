#include <stdio.h>

int main(void) {
    char text[] = "pack my box with five dozen liquor jugs and then carry it all the way up the hill";
    for (int round = 0; round < 500000; round++) {
        for (char *at = text; *at; at++)
            if (*at > 96) *at += *at + 7 > 122 ? 7 - 26 : 7;
        puts(text);
    }
}
