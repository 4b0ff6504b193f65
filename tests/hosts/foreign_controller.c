/* Somebody else's controller, with its state in globals. Its parameter file holds one word: what to do at 2 s. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static char action[32];
static float calls;

void DISCON(float *swap, int *fail, char *infile, char *outname, char *message) {
    if (swap[0] == 0) {
        FILE *file = fopen(infile, "r");
        if (file && fscanf(file, "%31s", action)) fclose(file);
        strcpy(outname, "Calls:N;Power:P;ShaftPower:P;");
    }
    if (swap[0] < 0) return;
    swap[46] = 2 * swap[19] * swap[19];
    swap[64] = 3;
    float *logged = &swap[(int)swap[62] - 1];
    logged[0] = ++calls, logged[1] = swap[14], logged[2] = swap[13];
    if (swap[1] < 2 || swap[26] < 8) return;
    if (!strcmp(action, "crash")) *(volatile int *)0 = 1;
    if (!strcmp(action, "hang")) sleep(1000);
    if (!strcmp(action, "fail")) *fail = -1, strcpy(message, "the wind is too strong");
    if (!strcmp(action, "brake")) swap[35] = 1;
    if (!strcmp(action, "disconnect")) swap[34] = 0;
}
