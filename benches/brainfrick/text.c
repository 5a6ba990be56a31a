#include <stdio.h>
#include <stdlib.h>

int main(void) {
    for (int i = 3000000 - 1; i >= 0; i--) {
        char *line = malloc(16);
        int length = sprintf(line, "%d:%d", i, i % 7);
        for (int low = 0, high = length - 1; low < high; low++, high--) {
            char kept = line[low];
            line[low] = line[high];
            line[high] = kept;
        }
        puts(line);
        free(line);
    }
}
