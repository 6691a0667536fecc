package dev.jfuser.cache.internal.trace;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.cache.internal.memory.CacheLimits;
import dev.jfuser.cache.internal.memory.KernelCache;
import dev.jfuser.cache.internal.memory.Lifecycle;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.stream.Collectors;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class TraceTest {
  @TempDir Path folder;

  private static String sample() throws IOException {
    try (var in = TraceTest.class.getResourceAsStream("/version-1.trace")) {
      return new String(in.readAllBytes(), StandardCharsets.UTF_8);
    }
  }

  private Trace read(String text, Charset charset) throws IOException {
    return Trace.read(Files.writeString(folder.resolve("t.trace"), text, charset));
  }

  private static String runs(Trace trace) {
    return IntStream.range(0, trace.runs())
        .mapToObj(run -> trace.kernelOf(run) + "x" + trace.lengthOf(run))
        .collect(Collectors.joining(" "));
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void readsTheCheckedInSampleHoweverItIsSaved(String charset) throws IOException {
    String text = sample();
    for (String saved :
        List.of(
            text,
            text.strip(),
            "\ufeff" + text.replace("\n", "\r\n\r\n").replace(' ', '\t'),
            text.replace('\n', '\r'))) {
      Trace trace = read(saved, Charset.forName(charset));
      assertThat(runs(trace)).isEqualTo("0x3 1x1 0x1 1x20");
      assertThat(trace.kernels())
          .containsExactly(new Trace.Item(4096, 5200), new Trace.Item(1800, 3100));
      assertThat(trace.accesses()).isEqualTo(25);
    }
  }

  @Test
  void recordsLookUpsAndCallsThroughPlans() throws IOException {
    Path file = folder.resolve("live.trace");
    var lifecycle =
        new Lifecycle<String>() {
          @Override
          public long bytes(String code) {
            return code.length();
          }

          @Override
          public void unload(String code) {}
        };
    try (var cache =
        new KernelCache<>(
            CacheLimits.ofKernels(0),
            lifecycle,
            Runnable::run,
            () -> 0,
            TraceWriter.create(file))) {
      var first = cache.acquire("a", () -> "12345");
      cache.acquire("b", () -> "12").release();
      first.touch();
      cache.acquire("b", () -> "12").release();
    }
    Trace trace = Trace.read(file);
    assertThat(runs(trace)).isEqualTo("0x1 1x1 0x1 1x1");
    assertThat(trace.kernels()).extracting(Trace.Item::bytes).containsExactly(5L, 2L);
  }

  @Test
  void aTraceCutAnywhereAfterItsHeaderStillReads() throws IOException {
    String text = sample();
    for (int length = text.indexOf('\n'); length <= text.length(); length++) {
      assertThat(read(text.substring(0, length), StandardCharsets.UTF_8).accesses())
          .isBetween(0L, 25L);
    }
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      textBlock =
          """
          ''                                     | the file is empty
          hello;                                 | t.trace:1: not a cache trace
          jfuser-trace 2;                        | version 2 is not supported
          jfuser-trace 1;0;                      | t.trace:2: kernel 0 is used before
          jfuser-trace 1;kernel 1 1 1;           | expected kernel 0, got 1
          jfuser-trace 1;kernel 0 -1 1;          | t.trace:2: expected a size
          jfuser-trace 1;kernel 0 1 1;0 0;       | t.trace:3: expected a count
          """)
  void refusalsNameTheLineAndTheCause(String text, String message) {
    assertThatThrownBy(() -> read(text.replace(';', '\n'), StandardCharsets.UTF_8))
        .isInstanceOf(IllegalArgumentException.class)
        .hasMessageContaining(message);
  }

  @Test
  void aWriterReplacesOnlyATrace() throws IOException {
    Path model = Files.writeString(folder.resolve("model.fusion"), "precious");
    assertThatThrownBy(() -> TraceWriter.create(model)).hasMessageContaining("is not a trace");
    assertThat(model).hasContent("precious");
    Path old = Files.writeString(folder.resolve("old.trace"), sample());
    TraceWriter.create(old).close();
    assertThat(Trace.read(old).runs()).isZero();
  }
}
