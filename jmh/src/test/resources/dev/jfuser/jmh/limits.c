/* What the machine can do at best, written without jfuser. Built for the host when a run starts. */
#include <stddef.h>
#ifdef __AVX__
#include <immintrin.h>
#endif

#if defined __AVX512F__
#define LANES 16
#define STORE(p, v) _mm512_stream_ps((float *)(p), v)
#elif defined __AVX__
#define LANES 8
#define STORE(p, v) _mm256_stream_ps((float *)(p), v)
#else
#define LANES 4
#define STORE(p, v) (*(p) = (v))
#endif

typedef float vector __attribute__((vector_size(4 * LANES)));

enum { CHAINS = 12 };

/* Adds two aligned arrays into a third, which is written past the caches. */
void stream(const vector *a, const vector *b, vector *sum, long floats) {
#pragma omp parallel for
  for (long i = 0; i < floats / LANES; i++) STORE(sum + i, a[i] + b[i]);
}

/* Does that many multiply-adds in registers, in enough chains to hide their latency. */
float multiply_add(long count, float factor) {
  float total = 0;
#pragma omp parallel for reduction(+ : total)
  for (int part = 0; part < 64; part++) {
    vector chain[CHAINS];
    for (int c = 0; c < CHAINS; c++) chain[c] = (vector){0} + (float)(c + part);
    for (long i = 0; i < count / (64 * CHAINS * LANES); i++) {
#pragma GCC unroll 12
      for (int c = 0; c < CHAINS; c++) chain[c] = chain[c] * factor + factor;
    }
    for (int c = 0; c < CHAINS; c++)
      for (int lane = 0; lane < LANES; lane++) total += chain[c][lane];
  }
  return total;
}

/* Reads an aligned array, in four streams a thread. */
float read_all(const vector *a, long floats) {
  long quarter = floats / LANES / 64 / 4;
  float total = 0;
#pragma omp parallel for reduction(+ : total)
  for (int part = 0; part < 64; part++) {
    const vector *from = a + 4 * quarter * part;
    vector sum[4] = {0};
    for (long i = 0; i < quarter; i++)
      for (int s = 0; s < 4; s++) sum[s] += from[s * quarter + i];
    for (int lane = 0; lane < LANES; lane++) total += sum[0][lane] + sum[1][lane] + sum[2][lane] + sum[3][lane];
  }
  return total;
}

typedef int words __attribute__((vector_size(4 * LANES)));

/* Adds four products of bytes to each word, in the fewest instructions that the host has. */
static inline words dot(words sum, words a, words b) {
#if defined __AVX512VNNI__
  return (words)_mm512_dpbusd_epi32((__m512i)sum, (__m512i)a, (__m512i)b);
#elif defined __AVX512BW__
  return sum + (words)_mm512_madd_epi16(_mm512_maddubs_epi16((__m512i)a, (__m512i)b), _mm512_set1_epi16(1));
#elif defined __AVXVNNI__
  return (words)_mm256_dpbusd_avx_epi32((__m256i)sum, (__m256i)a, (__m256i)b);
#elif defined __AVX2__
  return sum + (words)_mm256_madd_epi16(_mm256_maddubs_epi16((__m256i)a, (__m256i)b), _mm256_set1_epi16(1));
#elif defined __ARM_FEATURE_DOTPROD
  __asm__("sdot %0.4s, %1.16b, %2.16b" : "+w"(sum) : "w"(a), "w"(b));
  return sum;
#else
  return sum + a * b;
#endif
}

/* Does that many multiply-adds of bytes in registers. */
long byte_products(long count, long factor) {
  long total = 0;
#pragma omp parallel for reduction(+ : total)
  for (int part = 0; part < 64; part++) {
    words chain[CHAINS];
    words other = (words){0} + (int)factor;
    for (int c = 0; c < CHAINS; c++) chain[c] = (words){0} + c + part;
    for (long i = 0; i < count / (64 * CHAINS * LANES * 4); i++) {
#pragma GCC unroll 12
      for (int c = 0; c < CHAINS; c++) chain[c] = dot(chain[c], chain[c], other);
    }
    for (int c = 0; c < CHAINS; c++)
      for (int lane = 0; lane < LANES; lane++) total += chain[c][lane];
  }
  return total;
}
