package dev.jfuser.launch;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatIllegalArgumentException;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.launch.internal.settings.Setting;
import java.io.IOException;
import java.io.InputStream;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class SettingsTest {
  private static final Settings SAMPLE =
      Settings.parse(
          "device=cpu, threads = 2,compileTimeout=30s,maximumKernels=512,maximumBytes=64MiB,"
              + "expireAfterAccess=10m,cacheDir=kernel cache,fuse=true,");

  @TempDir Path folder;

  private static String sample() throws IOException {
    try (InputStream in = SettingsTest.class.getResourceAsStream("settings-v1.properties")) {
      return new String(in.readAllBytes(), StandardCharsets.UTF_8);
    }
  }

  private Settings load(String text, Charset charset) throws IOException {
    return Settings.read(Files.write(folder.resolve("my settings"), text.getBytes(charset)));
  }

  @Test
  void theVersionOneSampleIsRead() throws IOException {
    Settings settings = load(sample(), StandardCharsets.UTF_8);
    assertThat(settings).isEqualTo(SAMPLE);
    assertThat(Setting.MAXIMUM_BYTES.in(settings)).contains(64L << 20);
    assertThat(Setting.EXPIRE_AFTER_ACCESS.in(settings)).contains(Duration.ofMinutes(10));
    assertThat(settings.get("maximumPlans")).isEqualTo("1024");
  }

  @ParameterizedTest
  @ValueSource(strings = {"UTF-8", "UTF-16LE", "UTF-16BE"})
  void filesAsPeopleSaveThemAreRead(String encoding) throws IOException {
    String text = sample().replace("=", "\t= ").replace("\n", " \r\n\r\n") + "arch: \"größe\"";
    for (String mark : List.of("\uFEFF", "")) {
      assertThat(load(mark + text, Charset.forName(encoding)))
          .isEqualTo(SAMPLE.toBuilder().arch("größe").build());
    }
  }

  @Test
  void aBadFileIsNamed() {
    Map.of(
            "version=2\nwarp=9",
            "has version '2'",
            "threads=2\nthreads=3",
            "'threads' is given twice",
            "thraeds=2",
            "did you mean 'threads'?",
            "cacheDir=C:\\temp",
            "control characters",
            "arch=gr\u00f6\u00dfe",
            "UTF-8",
            "#".repeat(2 << 20),
            "at most 1 MiB")
        .forEach(
            (text, cause) ->
                assertThatIllegalArgumentException()
                    .isThrownBy(() -> load(text, StandardCharsets.ISO_8859_1))
                    .withMessageContainingAll("my settings", cause));
    assertThatThrownBy(() -> Settings.read(folder.resolve("absent")))
        .isInstanceOf(IOException.class)
        .hasMessageEndingWith("absent: cannot read the settings: no such file");
  }

  @ParameterizedTest
  @CsvSource(
      delimiter = '|',
      quoteCharacter = '`',
      value = {
        "maximumKernals=5 | unknown setting 'maximumKernals'; did you mean 'maximumKernels'?",
        "CACHEDIR=x | did you mean 'cacheDir'?",
        "colour=red | choose from device, arch,",
        "threads=0 | setting 'threads': expected an integer from 1 to 1024, got '0'",
        "threads= | setting 'threads'",
        "threads | expected name=value in the settings, got 'threads'",
        "cacheDir=\"a | expected name=value",
        "seed=1,seed=1 | given twice",
        "maximumKernels=-1 | not negative, or none",
        "maximumBytes=1.000 | a size such as",
        "diskBytes=99999999999T | a size such as",
        "compileTimeout=5 | a positive duration",
        "expireAfterAccess=0s | a positive duration",
        "fuse=yes | true or false",
        "waitStrategy=lazy | one of adaptive, blocking, yielding, spinning",
        "device=cdua | unknown device 'cdua'",
        "device=cuda | needs dev.jfuser:jfuser-cuda",
        "arch=z80 | z80"
      })
  void aBadSpecIsRefusedByName(String spec, String message) {
    assertThatIllegalArgumentException()
        .isThrownBy(() -> Fixtures.open(spec))
        .withMessageContaining(message);
  }

  @Test
  void theBuilderCoversEverySettingAndPrintsItsSpec() {
    Path odd = folder.resolve("a, \"b\" ");
    Settings settings =
        Settings.builder()
            .device("cuda")
            .arch("sm_90")
            .threads(1023)
            .compileThreads(1022)
            .compileTimeout(Duration.ofMillis(1500))
            .maximumKernels(1)
            .maximumBytes(2)
            .expireAfterAccess(Duration.ofHours(3))
            .maximumPlans(4)
            .callMemory(9)
            .callMemoryWait(Duration.ZERO)
            .cacheDir(odd)
            .diskBytes(5)
            .diskFiles(6)
            .trace(folder)
            .nativeDir(folder)
            .seed(-7)
            .fuse(false)
            .streamCapacity(8)
            .waitStrategy(Settings.WaitStrategy.BLOCKING)
            .deviceIndex(1)
            .ptx(true)
            .tma(true)
            .tensorCores(false)
            .tf32(true)
            .cudaGraphs(false)
            .build();
    assertThat(Setting.all()).noneMatch(setting -> setting.isDefault(settings));
    assertThat(Settings.parse(settings.toString())).isEqualTo(settings);
    assertThat(Setting.CACHE_DIR.in(settings)).contains(odd);
    assertThat(Setting.COMPILE_TIMEOUT.in(settings)).contains(Duration.ofMillis(1500));
    assertThatIllegalArgumentException().isThrownBy(() -> Settings.builder().threads(-1));
  }

  @Test
  void aCacheFolderThatAnybodyMayWriteIsRefused() throws IOException {
    Files.setPosixFilePermissions(folder, PosixFilePermissions.fromString("rwxrwxrwx"));
    assertThatIllegalArgumentException()
        .isThrownBy(() -> FusionRuntime.from(Settings.builder().cacheDir(folder).build()))
        .withMessageContaining("writable by anybody");
  }

  @Test
  void theManualListsEverySettingWithItsDefault() throws IOException {
    Path root = Path.of("").toAbsolutePath();
    while (!Files.exists(root.resolve("docs"))) {
      root = root.getParent();
    }
    List<String[]> rows =
        Files.readAllLines(root.resolve("docs/settings.md")).stream()
            .dropWhile(line -> !line.startsWith("| Setting"))
            .takeWhile(line -> line.startsWith("|"))
            .skip(2)
            .map(line -> line.split(" ?\\| ?"))
            .toList();
    assertThat(rows)
        .map(row -> row[1])
        .isEqualTo(Setting.all().stream().map(setting -> "`" + setting.name() + "`").toList());
    for (int i = 0; i < rows.size(); i++) {
      if (rows.get(i)[2].startsWith("`")) {
        assertThat(rows.get(i)[2]).isEqualTo("`" + Setting.all().get(i).fallback() + "`");
      }
    }
  }
}
