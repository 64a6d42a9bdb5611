/* A local search for the paper's model, as a program that `sc3opt bench` can run.
 *
 *     cc -O2 -o search search.c -lm
 *     sc3opt bench study.toml
 *
 * It reads the instance from the path that it is given, and prints a line of JSON for each improvement.
 * The harness scores those policies itself: the cost below only steers the search.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum { D, H, P_M, A_M, H_M, a_M, h, P_S, A_S, a_S, h_S, FIELDS };
enum { K1, M1, K2, M2, INTEGERS };

static const char *const FIELD_NAMES[FIELDS] = {
    "demand", "retailer_holding_cost", "manufacturer_rate", "manufacturer_setup_cost",
    "manufacturer_holding_cost", "manufacturer_order_cost", "component_holding_cost", "supplier_rate",
    "supplier_setup_cost", "supplier_order_cost", "material_holding_cost"};
static const char *const INTEGER_NAMES[INTEGERS] = {"k1", "m1", "k2", "m2"};

typedef struct {
    double data[FIELDS];
    long x[INTEGERS];
} Item;

/* Read the next number under a key, and return the text after it. A real program would use a JSON library. */
static const char *next_number(const char *text, const char *name, double *number) {
    char key[64], *end;
    snprintf(key, sizeof key, "\"%s\":", name);
    if (!(text = strstr(text, key))) return NULL;
    text += strlen(key);
    *number = strtod(text + strspn(text, " \""), &end); /* A rate may be "inf". */
    return end;
}

static char *read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    if (!file) return NULL;
    fseek(file, 0, SEEK_END);
    size_t size = (size_t)ftell(file);
    rewind(file);
    char *text = calloc(size + 1, 1);
    if (text && fread(text, 1, size, file) != size) text = NULL;
    fclose(file);
    return text;
}

/* Add an item's share of the cost F / t + G t, or with a sign of -1 take it away. */
static void add(const Item *item, double sign, double *F, double *G) {
    const double *v = item->data;
    double k1 = item->x[K1], m1 = item->x[M1], k2 = item->x[K2], m2 = item->x[M2];
    double r = v[D] / v[P_M], s = v[D] / v[P_S];
    double products = (k1 - 1) * (1 - r) + r;
    double components = r / m1 + (k2 - 1) * (1 - s) + s / m1 + (1 - 1 / m1) * (r - s);
    *F += sign * (v[A_M] + v[a_M] * m1 + (v[A_S] + v[a_S] * m2) / k2) / k1;
    *G += sign * v[D] / 2 * (v[H] + v[H_M] * products + k1 * (v[h] * components + v[h_S] * s * k2 / m2));
}

static void print_policy(const Item *items, int count, long evaluations) {
    printf("{\"evaluations\": %ld", evaluations);
    for (int j = 0; j < INTEGERS; j++) {
        printf(", \"%s\": [", INTEGER_NAMES[j]);
        for (int i = 0; i < count; i++) printf(i ? ", %ld" : "%ld", items[i].x[j]);
        printf("]");
    }
    printf("}\n");
    fflush(stdout); /* What is still in the buffer is lost if the program is killed. */
}

static double now(void) {
    struct timespec time;
    timespec_get(&time, TIME_UTC);
    return time.tv_sec + 1e-9 * time.tv_nsec;
}

int main(int argc, char **argv) {
    char *text = argc == 5 ? read_file(argv[1]) : NULL;
    if (!text) {
        fprintf(stderr, "usage: search INSTANCE.json SEED TIME_LIMIT MAX_EVALUATIONS\n");
        return 2;
    }
    srand((unsigned)strtoull(argv[2], NULL, 10) + 1);
    double deadline = now() + strtod(argv[3], NULL), budget = strtod(argv[4], NULL); /* Either may be inf. */

    double F, G = 0, ignored;
    int count = 0;
    for (const char *rest = text; (rest = next_number(rest, "demand", &ignored));) count++;
    if (!count || strstr(text, "\"model\":") || strstr(text, "\"components\":")) {
        puts("{\"unsupported\": \"this example knows only the paper's model\"}");
        return 0;
    }
    Item *items = calloc((size_t)count, sizeof *items);
    next_number(text, "joint_order_cost", &F);
    for (int field = 0; field < FIELDS; field++) {
        const char *rest = text;
        for (int i = 0; i < count && rest; i++) rest = next_number(rest, FIELD_NAMES[field], &items[i].data[field]);
    }
    for (int i = 0; i < count; i++) {
        for (int j = 0; j < INTEGERS; j++) items[i].x[j] = 1;
        add(&items[i], 1, &F, &G);
    }

    /* Move one item's integers by up to 1 each, and keep the move if it helps. At the best t the cost is
     * 2 sqrt(F G). */
    long evaluations = 1, last_gain = 1;
    print_policy(items, count, evaluations);
    while (evaluations < budget && evaluations < last_gain + 2000L * count && now() < deadline) {
        Item *item = &items[rand() % count], moved = *item;
        for (int j = 0; j < INTEGERS; j++) moved.x[j] = (long)fmax(1, moved.x[j] + rand() % 3 - 1);
        double new_F = F, new_G = G;
        add(item, -1, &new_F, &new_G);
        add(&moved, 1, &new_F, &new_G);
        evaluations++;
        if (new_G > 0 && new_F * new_G < F * G * (1 - 1e-12)) {
            *item = moved, F = new_F, G = new_G, last_gain = evaluations;
            print_policy(items, count, evaluations);
        }
    }
    print_policy(items, count, evaluations); /* Once more, for the final count. */
    return 0;
}
