package dev.jfuser.cpu.internal.link;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.jfuser.compile.internal.backend.MissingPrerequisiteException;
import dev.jfuser.compile.internal.backend.NativeLibraries;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import java.io.BufferedReader;
import java.io.IOException;
import java.lang.foreign.Arena;
import java.lang.foreign.MemorySegment;
import java.lang.foreign.ValueLayout;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.condition.EnabledOnOs;
import org.junit.jupiter.api.condition.OS;
import org.junit.jupiter.api.io.TempDir;

class LinkTest {
  /** Scales a vector by constants, and stores the sine of its sum. */
  private static final String MODULE =
      """
      target triple = "%s"
      declare double @sin(double)
      define void @f(ptr %%p) nounwind {
        %%x = load <2 x double>, ptr %%p, align 8
        %%y = fmul <2 x double> %%x, <double 1.25e-1, double 3.0>
        %%a = extractelement <2 x double> %%y, i64 0
        %%b = extractelement <2 x double> %%y, i64 1
        %%s = fadd double %%a, %%b
        %%r = call double @sin(double %%s)
        store double %%r, ptr %%p
        ret void
      }
      """;

  private static byte[] object(Isa isa) {
    return Llvm.load(null).compile(MODULE.formatted(isa.triple()), isa);
  }

  @Test
  void loadedCodeReachesItsConstantsAndTheCLibrary() {
    try (Arena arena = Arena.ofConfined();
        LoadedCode code = new LoadedCode(object(HostProcessor.isa()), List.of("f"))) {
      MemorySegment data = arena.allocateFrom(ValueLayout.JAVA_DOUBLE, 4, 0.5);
      Downcall.call(code.function(0), data.address());
      assertThat(data.get(ValueLayout.JAVA_DOUBLE, 0)).isEqualTo(0.9092974268256817);
    }
  }

  /** Decodes the linked instructions, since few hosts can run them. */
  @Test
  void aarch64CodeIsLinkedToItsConstantsAndStubs() {
    Image image = new Image(new ElfObject(object(Isa.NEON)), _ -> 0x1122334455667788L);
    ByteBuffer bytes = ByteBuffer.wrap(image.bytes()).order(ByteOrder.LITTLE_ENDIAN);
    List<Object> reached = new ArrayList<>();
    int page = -1;
    for (int at = image.find("f"); bytes.getInt(at) != 0xd65f03c0; at += 4) {
      int word = bytes.getInt(at);
      if ((word & 0x9f000000) == 0x90000000) {
        page = ((at >> 12) + ((word >> 5 & 0x7ffff) << 2 | word >> 29 & 3)) << 12;
      } else if ((word & 0xffc00000) == 0x3dc00000 && (word >> 5 & 31) != 0) {
        reached.add(bytes.getDouble(page + (word >> 10 & 0xfff) * 16 + 8));
      } else if (word >>> 26 == 0b100101) {
        reached.add(bytes.getLong(at + (word << 6 >> 4) + 8));
      }
    }
    assertThat(reached).containsExactly(3.0, 0x1122334455667788L);
  }

  @Test
  void aDamagedOrForeignObjectIsRefused() {
    byte[] whole = object(HostProcessor.isa());
    for (int length = 0; length < whole.length - 8; length += 7) {
      byte[] truncated = Arrays.copyOf(whole, length);
      assertThatThrownBy(() -> new LoadedCode(truncated, List.of("f")))
          .hasMessageContaining("damaged");
    }
    assertThatThrownBy(() -> new LoadedCode(whole, List.of("g")))
        .hasMessageContaining("no function 'g'");
    byte[] foreign = object(HostProcessor.isa().isX86() ? Isa.NEON : Isa.AVX2);
    assertThatThrownBy(() -> new LoadedCode(foreign, List.of("f")))
        .hasMessageContaining("another kind of processor");
  }

  @Test
  void badSourceThrowsAndLeavesTheCompilerUsable() {
    Llvm llvm = Llvm.load(null);
    assertThatThrownBy(() -> llvm.compile("nonsense", HostProcessor.isa()))
        .hasMessageContaining("nonsense");
    String unverifiable = "define void @f() {\n %a = add i32 %a, 1\n ret void\n}";
    assertThatThrownBy(() -> llvm.compile(unverifiable, HostProcessor.isa()))
        .hasMessageContaining("own value");
    assertThat(object(HostProcessor.isa())).isNotEmpty();
  }

  @Test
  @EnabledOnOs(OS.LINUX)
  void theUnpackedLibraryAsksForNoLibstdcxxNewerThanGcc11s() throws Exception {
    String library = LlvmFile.unpack(LlvmFile.defaultFolder()).toString();
    Process readelf = new ProcessBuilder("readelf", "--wide", "--dyn-syms", library).start();
    try (BufferedReader lines = readelf.inputReader()) {
      assertThat(lines.lines().filter(line -> line.contains("@GLIBCXX")).toList())
          .noneMatch(line -> line.contains("GLIBCXX_3.4.30"))
          .anyMatch(line -> line.matches(".*condition_variable4wait.*@GLIBCXX_3.4.11.*"));
    }
  }

  @Test
  void aLibraryThatCannotLoadGivesTheLinkersReason(@TempDir Path folder) {
    assertThatThrownBy(() -> NativeLibraries.open(folder.resolve("libabsent.so"), "It needs zlib"))
        .isInstanceOf(MissingPrerequisiteException.class)
        .hasMessageContainingAll(folder.toString(), "It needs zlib", "jfuser package");
  }

  @Test
  void theLibraryIsUnpackedWhereAskedAndReplacedIfCutShort(@TempDir Path folder)
      throws IOException {
    Path library = LlvmFile.unpack(folder);
    long size = Files.size(library);
    Files.writeString(library, "cut short");
    assertThat(LlvmFile.unpack(folder)).startsWith(folder).hasSize(size);
    assertThatThrownBy(() -> LlvmFile.unpack(library))
        .isInstanceOf(MissingPrerequisiteException.class)
        .hasMessageContaining("'nativeDir'");

    Path lent =
        LlvmFile.lend(
            null, library.resolve("cache"), file -> assertThat(file).hasSize(size).actual());
    assertThat(lent.getParent().getParent())
        .as("the stand-in for an unusable cache")
        .doesNotExist();
  }
}
