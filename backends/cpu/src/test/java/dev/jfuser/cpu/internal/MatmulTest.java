package dev.jfuser.cpu.internal;

import static dev.jfuser.cpu.internal.Product.Storage.COLUMNS;
import static dev.jfuser.cpu.internal.Product.Storage.PACKED;
import static dev.jfuser.cpu.internal.Product.Storage.ROWS;
import static dev.jfuser.cpu.internal.Product.Storage.STRIDED;
import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.cpu.internal.Product.Storage;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import dev.jfuser.ir.DataType;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Products of small integers, which are exact in any order. */
class MatmulTest {
  /** Batches, m, n and k. */
  private static final int[][] SHAPES = {
    {1, 1, 1, 1},
    {1, 5, 3, 0},
    {1, 0, 3, 2},
    {0, 2, 2, 2},
    {2, 3, 0, 2},
    {3, 7, 17, 5},
    {1, 1, 200, 70},
    {1, 8, 208, 600},
    {1, 16, 130, 33},
    {5, 13, 32, 32},
    {1, 101, 49, 19},
    {2, 210, 70, 37},
    {1, 50, 600, 20},
    {1, 14, 65, 2100},
    {1, 200, 1, 2049},
    {1, 2, 1050, 1001}
  };

  static Stream<Object[]> cases() {
    List<Object[]> cases = new ArrayList<>();
    for (Isa isa : Machines.runnable()) {
      cases.add(new Object[] {isa, DataType.F32, ROWS, ROWS});
      cases.add(new Object[] {isa, DataType.F32, COLUMNS, PACKED});
      cases.add(new Object[] {isa, DataType.F64, STRIDED, COLUMNS});
    }
    cases.add(new Object[] {HostProcessor.isa(), DataType.F64, ROWS, PACKED});
    cases.add(new Object[] {HostProcessor.isa(), DataType.F32, ROWS, COLUMNS});
    cases.add(new Object[] {HostProcessor.isa(), DataType.F32, COLUMNS, STRIDED});
    return cases.stream();
  }

  private static Product product(Isa isa, DataType type, Storage left, Storage right) {
    return new Product(type, left, right, Machines.of(isa).target().panelBytes() / type.bytes());
  }

  @ParameterizedTest
  @MethodSource("cases")
  void multipliesEveryShape(Isa isa, DataType type, Storage left, Storage right) {
    Product product = product(isa, type, left, right);
    try (Compiled kernel = new Compiled(isa, product.kernel())) {
      for (int[] shape : SHAPES) {
        check(product, kernel, shape[0], shape[1], shape[2], shape[3]);
      }
    }
  }

  private static void check(Product product, Compiled kernel, int batches, int m, int n, int k) {
    SplittableRandom random = new SplittableRandom(m * 1000L + n);
    int[] a = random.ints((long) batches * m * k, -9, 10).toArray();
    int[] b = random.ints((long) batches * k * n, -9, 10).toArray();
    int[] c = new int[batches * m * n];
    for (int i = 0; i < c.length; i++) {
      for (int j = 0; j < k; j++) {
        c[i] += a[i / n * k + j] * b[(i / n / m * k + j) * n + i % n];
      }
    }
    try (Arena arena = Arena.ofConfined()) {
      MemorySegment expected = product.operand(arena, ROWS, c, batches, m, n);
      MemorySegment out = arena.allocate(expected.byteSize(), 8).fill((byte) -1);
      kernel.run(
          List.of(
              product.operand(arena, product.left(), a, batches, m, k),
              product.operand(arena, product.right(), b, batches, k, n),
              out),
          product.parameters(batches, m, n, k));
      assertThat(out.mismatch(expected))
          .as("first wrong byte of %d x %d x %d x %d", batches, m, n, k)
          .isEqualTo(-1);
    }
  }

  @Test
  void longSumsKeepTheirAccuracy() {
    int k = 200_000;
    float[] tenths = new float[k];
    Arrays.fill(tenths, 0.1f);
    Product product = product(HostProcessor.isa(), DataType.F32, ROWS, ROWS);
    try (Arena arena = Arena.ofConfined();
        Compiled kernel = new Compiled(HostProcessor.isa(), product.kernel())) {
      MemorySegment operand = arena.allocateFrom(ValueLayout.JAVA_FLOAT, tenths);
      MemorySegment out = arena.allocate(ValueLayout.JAVA_FLOAT);
      kernel.run(List.of(operand, operand, out), product.parameters(1, 1, 1, k));
      // One running sum would be wrong in the third digit.
      assertThat(out.get(ValueLayout.JAVA_FLOAT, 0)).isBetween(1999.98f, 2000.02f);
    }
  }

  @Test
  void compilesForAarch64() {
    Backend backend = Machines.of(Isa.NEON);
    String source = backend.emit(product(Isa.NEON, DataType.F32, COLUMNS, ROWS).kernel());
    assertThat(backend.compile(source).code()[18] & 0xff).as("the ELF machine").isEqualTo(183);
  }
}
