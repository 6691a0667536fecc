package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.kernel.IndexWidth;
import dev.jfuser.testkit.Agreement;
import dev.jfuser.testkit.Example;
import java.util.List;
import java.util.stream.IntStream;
import java.util.stream.Stream;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Random products on every instruction set, with each buffer before a guard page. */
class RandomProductTest {
  private static final int FIRST = Integer.getInteger("jfuser.cpu.firstProduct", 0);
  private static final int COUNT = Integer.getInteger("jfuser.cpu.products", 20);

  static Stream<Object[]> cases() {
    return Stream.of(RandomProduct.Kind.values())
        .flatMap(
            kind ->
                IntStream.range(FIRST, FIRST + COUNT).mapToObj(seed -> new Object[] {kind, seed}));
  }

  @ParameterizedTest
  @MethodSource("cases")
  void agreesWithTheInterpreter(RandomProduct.Kind kind, int seed) {
    List<String> levels = Machines.levels();
    try (Example example = RandomProduct.generate(kind, seed);
        Backend backend = Machines.open(levels.get(seed % levels.size()), 1 + seed % 3)) {
      IndexWidth width = seed % 7 == 0 ? IndexWidth.BITS_64 : IndexWidth.BITS_32;
      Agreement.check(example, Pipeline.run(backend, width, example.fusion(), example.inputs()));
    }
  }
}
