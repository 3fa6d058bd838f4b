
/* `Stepper.advance` of stepper.py, with `first_crossing` of switches.py, in C. It follows the
 * generated kernels in one file, and does the same arithmetic in the same order as the Python. */

enum { AT_THE_STOP = -1, BROKE_OFF = -2, LOG_IS_FULL = -3 };

typedef struct {
    double *vector, *parameters, *mode, *switching, *stepped, *report, *trace, *samples, *work;
    void **arguments, **results;
    casadi_int *indices;
    double time, wanted, longest, tolerance;
    double safety, power, most_cut, most_growth, least_step, tiny, off_the_ends, settled;
    long long most_iterations, secants, most_rows, size, count;
    long long first_free, budget, sampling, finds_turns, rows, sampled;
} Flight;

typedef struct { double value, rate; } Margin;
typedef int (*Kernel)(const casadi_real**, casadi_real**, casadi_int*, casadi_real*, int);

static double least(double a, double b) { return b < a ? b : a; }
static double most(double a, double b) { return b > a ? b : a; }

static void copy(double *to, const double *from, long long count) {
    while (count--) *to++ = *from++;
}

/* A generated function of y, the parameters, the mode and h. */
static void run(Flight *f, Kernel kernel, const double *y, double h, double *one, double *other) {
    const casadi_real **arguments = (const casadi_real**)f->arguments;
    casadi_real **results = (casadi_real**)f->results;
    arguments[0] = y, arguments[1] = f->parameters, arguments[2] = f->mode, arguments[3] = &h;
    results[0] = one, results[1] = other;
    kernel(arguments, results, f->indices, f->work, 0);
}

/* Within a step, y and the cost are padded, so that each row of the sensitivity is aligned. */
#define HEAD ((Y_SIZE + 8) / 8 * 8)
#define SIZE (HEAD + Y_SIZE * COLUMNS)
#ifdef __GNUC__
#define ALIGNED __attribute__((aligned(64)))
#else
#define ALIGNED
#endif

static void slope(Flight *f, const double *at, double *k) {
    double own[PARAMETERS + 1];
    int i;
    if (SCHEDULED) run(f, in_force, at, 0, own, 0);
    for (i = Y_SIZE + 1; i < HEAD; i++) k[i] = 0;
    (f->mode[0] ? lit_rates : idle_rates)(
        at, SCHEDULED ? own : f->parameters, f->mode, at + HEAD, k, k + HEAD);
}

/* `_step` of steps.py, into `stepped` and `report`. */
static void step(Flight *f, double h) {
    ALIGNED double k[STAGE_COUNT][(SIZE + 7) / 8 * 8], y[SIZE] = {0}, at[SIZE];
    double square = 0;
    int i;
    copy(y, f->vector, Y_SIZE + 1);
    copy(y + HEAD, f->vector + Y_SIZE + 1, SIZE - HEAD);
    slope(f, y, k[0]);
#define STAGE(n, sum) for (i = 0; i < SIZE; i++) at[i] = y[i] + sum; slope(f, at, k[n]);
    STAGES(STAGE)
    for (i = 0; i < SIZE; i++) at[i] = y[i] + EIGHTH;
    for (i = 0; i < Y_SIZE; i++) square += sq(DIFFERENCE / (1 + fabs(y[i])));
    f->report[0] = sqrt(square);
    copy(f->stepped, at, Y_SIZE + 1);
    copy(f->stepped + Y_SIZE + 1, at + HEAD, SIZE - HEAD);
    run(f, levels, at, 0, f->report + 1, 0);
}

static Margin margin_at(Flight *f, long long i, double sign, double h) {
    double *report = f->report + 1 + 2 * f->count;
    Margin margin;
    run(f, probe, f->vector, h, 0, report);
    margin.value = sign * report[1 + i], margin.rate = sign * report[1 + f->count + i];
    return margin;
}

static double lower_bound(Margin left, Margin right, double length) {
    return most(left.value + length * left.rate, right.value - length * right.rate);
}

static double root(Flight *f, long long i, double sign, Margin left, Margin right, double h) {
    double low = 0, high = h, time = h / 2, newton;
    long long n;
    if (left.value > 0 && 0 > left.rate) time = h * left.value / (left.value - right.value);
    for (n = 0; n < f->most_iterations; n++) {
        Margin here = margin_at(f, i, sign, time);
        if (here.value > 0) low = time; else high = time;
        newton = here.rate < 0 ? time - here.value / here.rate : -1;
        if (low <= newton && newton <= high && fabs(newton - time) < f->settled * h) return newton;
        time = low < newton && newton < high ? newton : (low + high) / 2;
    }
    return time;
}

/* It is negative if there is none. */
static double first_crossing(
    Flight *f, long long i, double sign, Margin before, Margin after, double h
) {
    Margin left = before, right = after;
    double low = 0, high = h;
    long long n;
    if (after.value < 0) return root(f, i, sign, before, after, h);
    if (!(before.rate < 0 && 0 < after.rate && lower_bound(before, after, h) < 0)) return -1;
    for (n = 0; n < f->most_iterations; n++) {
        double share = most(left.rate / (left.rate - right.rate), f->off_the_ends);
        double time = low + least(share, 1 - f->off_the_ends) * (high - low);
        Margin here = margin_at(f, i, sign, time);
        if (here.value < 0) return root(f, i, sign, before, here, time);
        if (here.rate < 0) low = time, left = here; else high = time, right = here;
        if (lower_bound(left, right, high - low) >= 0) break;
    }
    return -1;
}

static void note(Flight *f, double time, double value, double rate) {
    double *row = f->trace + 3 * f->rows++;
    row[0] = time, row[1] = value, row[2] = rate;
}

static void note_the_turn(Flight *f, double early_rate, double late, double late_rate) {
    double early = 0, h = 0;
    Margin here = {0, 0};
    long long n;
    for (n = 0; n < f->secants; n++) {
        h = early + (late - early) * early_rate / (early_rate - late_rate);
        here = margin_at(f, 0, 1, h);
        if (here.rate * early_rate > 0) early = h, early_rate = here.rate;
        else late = h, late_rate = here.rate;
    }
    note(f, f->time + h, here.value, here.rate);
}

/* The longest array that the generated functions need for their arguments, results or work. */
CASADI_SYMBOL_EXPORT long long room(void) {
    casadi_int sizes[3][4], largest = 4;
    int n;
    probe_work(sizes[0], sizes[0] + 1, sizes[0] + 2, sizes[0] + 3);
    levels_work(sizes[1], sizes[1] + 1, sizes[1] + 2, sizes[1] + 3);
    in_force_work(sizes[2], sizes[2] + 1, sizes[2] + 2, sizes[2] + 3);
    for (n = 0; n < 12; n++) if (sizes[n / 4][n % 4] > largest) largest = sizes[n / 4][n % 4];
    return largest;
}

CASADI_SYMBOL_EXPORT long long advance(Flight *f, double stop) {
    const double *after = f->report + 1;
    for (f->sampled = 0; f->rows + 1 < f->most_rows;) {
        double h = least(least(f->wanted, f->longest), stop - f->time), first = -1, factor;
        long long i, index = AT_THE_STOP;
        if (f->budget-- <= 0) return BROKE_OFF;
        step(f, h);
        factor = f->safety * pow(f->tolerance / (f->report[0] + f->tiny), f->power);
        if (!(f->report[0] <= f->tolerance)) {
            f->wanted = h * (factor > f->most_cut ? factor : f->most_cut);
            if (f->wanted < f->least_step) return BROKE_OFF;
            continue;
        }
        for (i = f->first_free; i < f->count; i++) {
            double sign = 2 * f->mode[i] - 1, time;
            Margin start, end;
            start.value = sign * f->switching[i], start.rate = sign * f->switching[f->count + i];
            end.value = sign * after[i], end.rate = sign * after[f->count + i];
            time = first_crossing(f, i, sign, start, end, h);
            if (time >= 0 && (index < 0 || time < first)) first = time, index = i;
        }
        note(f, f->time, f->switching[0], f->switching[f->count]);
        if (f->sampling) {
            double *sample = f->samples + (f->size + 1) * f->sampled++;
            sample[0] = f->time;
            copy(sample + 1, f->vector, f->size);
        }
        if (index >= 0) step(f, first);
        else if (f->finds_turns && f->switching[f->count] * after[f->count] < 0)
            note_the_turn(f, f->switching[f->count], h, after[f->count]);
        copy(f->vector, f->stepped, f->size);
        copy(f->switching, after, 2 * f->count);
        if (index >= 0 || !(h < stop - f->time)) {
            f->time = index >= 0 ? f->time + first : stop;
            return index;
        }
        f->time += h, f->wanted = h * least(factor, f->most_growth);
    }
    return LOG_IS_FULL;
}
