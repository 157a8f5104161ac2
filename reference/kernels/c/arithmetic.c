/* Types and arithmetic for the generated part of a kernel. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define INLINE static inline __attribute__((always_inline))
#ifdef __clang__
#define ONCE static __attribute__((noinline))
#else
#define ONCE static __attribute__((noinline, noclone))
#endif
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define PATHS (SLOTS * WIDTH)
#define WORD_BITS_AT(height) (2 * (height) + 2)

#if FIXED

typedef int32_t number;
typedef int64_t coefficient;
typedef int32_t fault_mask;

#define ROUNDING(n)                                                             \
    INLINE int##n##_t round_odd_##n(int##n##_t value, int bits) {               \
        const int##n##_t unit = (int##n##_t)1 << bits;                          \
        return (value | ((value + (unit - 1)) & unit)) >> bits;                 \
    }                                                                           \
    INLINE int##n##_t round_even_##n(int##n##_t value, int bits) {              \
        const int##n##_t below_half = ((int##n##_t)1 << (bits - 1)) - 1;        \
        return (value + below_half + (value >> bits & 1)) >> bits;              \
    }
ROUNDING(32)
ROUNDING(64)

/* a * b / 2^bits rounded to odd, in 32-bit lanes although the product is wider. */
INLINE int32_t product_to_odd(int32_t a, int32_t b, int bits) {
    const int32_t mask = (1 << bits) - 1, low = (a & mask) * b;
    return ((a >> bits) * b + (low >> bits)) | MIN((uint32_t)(low & mask), 1u);
}

/* The same for any factors and up to 19 bits. float32 gives the leading bits of the result. They
 * are so nearly right that the product's low word holds what they leave over. */
INLINE int32_t long_product_to_odd(int32_t a, int32_t b, int bits) {
    const int32_t leading = (float)a * (0x1.fffffp-1f / (1 << bits)) * (float)b;
    const int32_t rest = (uint32_t)a * b - ((uint32_t)leading << bits);
    return (leading + (rest >> bits)) | MIN((uint32_t)(rest & ((1 << bits) - 1)), 1u);
}

/* state + (increment << shift), or some other number beyond 2^30 on the same side. */
INLINE int32_t shifted_sum(int32_t state, int32_t increment, int shift) {
    const int32_t reach = (1 << 30 >> shift) + 1, upper = (state >> shift) + increment;
    return (MIN(MAX(upper, -reach), reach) << shift) + (state & ((1 << shift) - 1));
}

/* `product_to_odd`, rounded to nearest even. */
INLINE int32_t product_to_even(int32_t a, int32_t b, int bits) {
    const int32_t mask = (1 << bits) - 1, low = (a & mask) * b + (1 << (bits - 1));
    const int32_t half_up = (a >> bits) * b + (low >> bits);
    return low & mask ? half_up : half_up & ~1;
}

/* The same again, for operands of 24 bits and a result of 22. A fused multiply-add rounds once, and
 * the offset puts its last place at 2^bits. */
INLINE int32_t short_product_to_even(int32_t a, int32_t b, int bits) {
#ifdef FP_FAST_FMAF
    const union { float value; int32_t word; } offset = {0x1.8p23f * (1 << bits)},
                                               sum = {fmaf(a, b, offset.value)};
    return sum.word - offset.word;
#else
    return product_to_even(a, b, bits);
#endif
}

/* From a float's exponent, which vectorises everywhere. With the bit after the leading one cleared,
 * the conversion cannot round up to the next power of two. Zero gives -126. */
INLINE int32_t bit_length(int32_t value) {
    const union { float value; int32_t word; } converted = {value & ~(value >> 1)};
    return (converted.word >> 23) - 126;
}

INLINE number halve(number value) { return value >> 1; }

#else

typedef double number;
typedef double coefficient;
typedef int64_t fault_mask;

/* The natural logarithm of a positive normal number. Unlike libm's, it vectorises. */
INLINE double logarithm(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    /* The offset keeps the shift unsigned, as AVX2 has no signed one of 64 bits. */
    const int32_t exponent = (int32_t)((bits - 0x3FE6A09E667F3BCD /* sqrt(1/2) */ + (1ull << 62)) >> 52) - 1024;
    bits -= (uint64_t)exponent << 52;
    memcpy(&x, &bits, sizeof x);
    const double ratio = (x - 1) / (x + 1), square = ratio * ratio;
    double series = 0;
#pragma GCC unroll 16
    for (int odd = 19; odd > 0; odd -= 2) series = series * square + 2.0 / odd;
    return ratio * series + exponent * 0.6931471805599453;
}

#define HORNER(sum, x, ...)                                                        \
    static const double polynomial[] = {__VA_ARGS__};                              \
    double sum = 0;                                                                \
    _Pragma("GCC unroll 64") for (size_t i = 0; i < sizeof polynomial / sizeof *polynomial; i++) \
        sum = sum * (x) + polynomial[i]

/* 2^n, for a number that holds the whole number n in its last bits. */
#define WHOLE_OFFSET 0x1.8p52
INLINE double power_of_two(double offset_whole) {
    union { double value; uint64_t bits; } power = {offset_whole};
    power.bits = (power.bits + 1023) << 52;
    return power.value;
}

/* The power of two comes in two halves, so that the result overflows and underflows as libm's. */
INLINE double exponential(double x) {
    x = x > 710 ? 710 : x < -746 ? -746 : x;
    const double whole = (x * 1.4426950408889634 + WHOLE_OFFSET) - WHOLE_OFFSET;
    const double rest = (x - whole * 0x1.62e42feep-1) - whole * 0x1.a39ef35793c76p-33; /* log 2 */
    const double half = whole * 0.5 + WHOLE_OFFSET, other_half = whole - (half - WHOLE_OFFSET);
    HORNER(sum, rest, EXP_POLYNOMIAL);
    return sum * power_of_two(half) * power_of_two(other_half + WHOLE_OFFSET);
}

INLINE double complementary_error(double x) {
    const double share = 1 / (fabs(x) + ERFC_CENTRE), place = 1 - 2 * ERFC_CENTRE * share;
    HORNER(sum, place, ERFC_POLYNOMIAL);
    const double tail = sum * share * exponential(-x * x);
    return x < 0 ? 2 - tail : tail;
}

/* sin(x + phase * pi), for a phase of 0 or 1/2. The parts of pi are so short that their multiples are
 * exact for x up to 10^8. Beyond that, the error is about the last place of x. */
INLINE double sine(double x, double phase) {
    const union { double value; uint64_t bits; } whole = {(x * 0.3183098861837907 + phase) + WHOLE_OFFSET};
    const double times = (whole.value - WHOLE_OFFSET) - phase;
    const double far = ((x - times * 0x1.921fb5p1) - times * 0x1.110b46p-25) - times * 0x1.1a62633145c07p-53;
    const double rest = far > 2 ? 2 : far < -2 ? -2 : far;
    HORNER(sum, rest * rest, SINE_POLYNOMIAL);
    union { double value; uint64_t bits; } result = {rest * sum};
    result.bits ^= whole.bits << 63;
    return result.value;
}

/* Near zero, the quotient would cancel. */
INLINE double hyperbolic_tangent(double x) {
    const double y = x * x, series = x * (1 - y * (1.0 / 3 - y * (2.0 / 15 - y * (17.0 / 315))));
    const double quotient = 1 - 2 / (exponential(2 * x) + 1);
    return y < 1e-3 ? series : quotient;
}

/* The generated steps call these by libm's names. */
#define log logarithm
#define exp exponential
#define erfc complementary_error
#define sin(x) sine(x, 0)
#define cos(x) sine(x, 0.5)
#define tanh hyperbolic_tangent
#define fmin MIN
#define fmax MAX

/* A table's index, within its bounds even for a NaN. */
INLINE int32_t place_in(double index, int32_t last) { return MIN(MAX((int32_t)index, 0), last); }

/* A whole number below 2^52. Unlike a cast, this vectorises without AVX-512. */
INLINE double as_double(uint64_t whole) {
    const union { uint64_t bits; double value; } sum = {whole | 0x4330000000000000};
    return sum.value - 0x1p52;
}

/* The normal quantile of (word + share) / 2^bits, from the nearer tail. */
INLINE double quantile(int64_t word, double share, int bits) {
    const double cells = (double)((int64_t)1 << bits), below = as_double(word) + share;
    const double above = (cells - as_double(word)) - share;
    const double s = sqrt(-2 * logarithm(MIN(below, above) / cells));
    const double x = QUANTILE_ARGUMENT(1 / s);
    HORNER(sum, x, QUANTILE_POLYNOMIAL);
    return copysign(s * sum, below - above);
}

INLINE number halve(number value) { return value * 0.5; }

#endif

#define FIELD(type, name) type name;
typedef struct { STATES(FIELD) } Path;
typedef struct { SHARED(FIELD) } Shared;
typedef struct { number value; fault_mask faults; } Outcome;
typedef struct { coefficient at[COEFFICIENTS + 1]; } Coefficients;
