package dev.jfuser.cpu.internal.tiling;

import static org.assertj.core.api.Assertions.assertThat;

import dev.jfuser.cpu.internal.tiling.ProductFormat.Left;
import dev.jfuser.cpu.internal.tiling.ProductFormat.Right;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

class BlockingTest {
  private static final long CACHE = 1 << 20;

  private static ProductFormat format(Left left, Right right, int bytes) {
    int chunk = 512 * Float.BYTES / bytes;
    return new ProductFormat(
        4, 6, 64, chunk, left, bytes, left == Left.RUNS ? 64 : 0, false, right, bytes * Byte.SIZE);
  }

  /** The large products of ResNet-50, MiniLM, BERT-base and a small decoder. */
  static Stream<ProductSizes> models() {
    return Stream.of(
        new ProductSizes(1, 12_544, 64, 192),
        new ProductSizes(1, 3136, 64, 576),
        new ProductSizes(1, 784, 128, 1152),
        new ProductSizes(1, 196, 256, 2304),
        new ProductSizes(1, 196, 1024, 256),
        new ProductSizes(1, 49, 512, 4608),
        new ProductSizes(1, 128, 384, 1536),
        new ProductSizes(1, 128, 1536, 384),
        new ProductSizes(1, 3072, 3072, 768),
        new ProductSizes(12, 128, 128, 64),
        new ProductSizes(1, 1, 49_152, 576));
  }

  @ParameterizedTest
  @MethodSource("models")
  void largeProductsKeep64ThreadsBusy(ProductSizes sizes) {
    for (Right right : List.of(Right.PACKED, Right.COLUMN_MAJOR)) {
      Blocking blocking = Blocking.choose(format(Left.MATRIX, right, 4), sizes, CACHE, 64);
      long rounds = Math.ceilDiv(blocking.tasks(sizes), 64);
      long rows = Math.ceilDiv(Math.min(sizes.m(), blocking.rows()), 6 * blocking.slices()) * 6;
      long longest = rounds * Math.min(sizes.m(), rows) * Math.min(sizes.n(), blocking.columns());
      double share = (double) sizes.batches() * sizes.m() * sizes.n() / 64;
      assertThat(share / longest).as("%s as %s", right, blocking).isGreaterThan(0.5);
    }
  }

  @Test
  void neitherThreadsNorCachesChangeTheOrderOfAdditions() {
    SplittableRandom random = new SplittableRandom(1);
    for (int i = 0; i < 5000; i++) {
      ProductFormat format =
          format(Left.values()[i % 4], Right.values()[i / 4 % 4], random.nextBoolean() ? 1 : 4);
      long[] s = random.longs(4, 0, 18).map(bits -> random.nextLong(1L << bits)).toArray();
      ProductSizes sizes = new ProductSizes(s[0], s[1], s[2], s[3]);
      Blocking alone = Blocking.choose(format, sizes, CACHE, 1);
      Blocking shared =
          Blocking.choose(format, sizes, CACHE >> random.nextInt(3), random.nextInt(1, 200));

      assertThat(shared.depth()).as("%s", sizes).isEqualTo(alone.depth());
      assertThat(shared.rightInPlace()).isEqualTo(alone.rightInPlace());
      assertThat(shared.slices()).isBetween(1, 63);
      assertThat(shared.columns() % format.panel()).isZero();
      assertThat(List.of(shared.rows(), shared.columns(), shared.depth()))
          .allMatch(field -> field > 0 && field < 1 << Blocking.FIELD_BITS);
    }
  }
}
