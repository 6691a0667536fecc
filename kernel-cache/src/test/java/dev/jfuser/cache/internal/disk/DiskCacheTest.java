package dev.jfuser.cache.internal.disk;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.junit.jupiter.api.Assumptions.assumeTrue;

import dev.jfuser.compile.internal.backend.Binary;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.nio.file.attribute.PosixFilePermissions;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.SplittableRandom;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.Timeout;
import org.junit.jupiter.api.io.TempDir;

@Timeout(120)
class DiskCacheTest {
  private static final DiskKey KEY = DiskKey.of("machine", "source");
  private static final Binary BINARY = new Binary(new byte[] {1, 2, 3, -4}, "12 registers, µs");

  @TempDir Path root;

  private Path folder() {
    return root.resolve("kernel cache");
  }

  private DiskCache open() {
    return new DiskCache(folder(), 1 << 20, 100, Runnable::run);
  }

  private Path entry(DiskKey key) {
    return folder().resolve(key.hex() + ".kernel");
  }

  private List<Path> files() throws IOException {
    try (var files = Files.list(folder())) {
      return files.toList();
    }
  }

  private static DiskKey key(int number) {
    return DiskKey.of("machine", "source " + number);
  }

  private void assumePosix() {
    assumeTrue(root.getFileSystem().supportedFileAttributeViews().contains("posix"));
  }

  private static BinaryStore.Result get(
      BinaryStore store, String fingerprint, String source, Binary compiled) {
    String name = BinaryStore.nameOf(fingerprint, source);
    BinaryStore.Result stored = store.read(name);
    return stored != null ? stored : store.compile(name, () -> compiled);
  }

  @Test
  void aWriterDoesNotWaitForTheScan() {
    List<Runnable> scans = new ArrayList<>();
    DiskCache cache = new DiskCache(folder(), 1 << 20, 2, scans::add);
    List<DiskKey> keys = IntStream.range(0, 5).mapToObj(i -> DiskKey.of("m", "s" + i)).toList();
    keys.forEach(key -> cache.write(key, BINARY));
    assertThat(keys).allMatch(key -> cache.read(key).isPresent());
    assertThat(scans).hasSize(1);
    scans.getFirst().run();
    assertThat(keys).filteredOn(key -> cache.read(key).isPresent()).hasSize(2);
  }

  @Test
  void aSecondStoreCompilesOnlyWhatDiffers() {
    get(new BinaryStore(open()), "avx512", "a", BINARY);
    var store = new BinaryStore(open());
    var other = new Binary(new byte[0], "");
    assertThat(get(store, "avx512", "a", other).binary())
        .usingRecursiveComparison()
        .isEqualTo(BINARY);
    assertThat(get(store, "avx2", "a", other).binary()).isSameAs(other);
    assertThat(get(store, "avx512", "b", other).fromDisk()).isFalse();
    assertThat(get(store, "avx51", "2a", other).fromDisk()).isFalse();
    assertThat(store.statistics().diskHits()).isEqualTo(1);
    assertThat(store.statistics().kernelsCompiled()).isEqualTo(3);
  }

  @Test
  void readsTheCheckedInEntryOfVersionOne() throws IOException {
    Files.createDirectories(folder());
    try (InputStream sample = getClass().getResourceAsStream("/version-1.kernel")) {
      Files.copy(sample, entry(KEY));
    }
    assertThat(open().read(KEY).orElseThrow()).usingRecursiveComparison().isEqualTo(BINARY);
  }

  @Test
  void everyTruncationExtensionAndFlippedBitIsAMiss() {
    byte[] whole = EntryFormat.encode(KEY, BINARY);
    for (int length = 0; length < whole.length + 8; length++) {
      assertThat(EntryFormat.decode(KEY, Arrays.copyOf(whole, length)).isPresent())
          .isEqualTo(length == whole.length);
    }
    for (int bit = 0; bit < 8 * whole.length; bit++) {
      byte[] damaged = whole.clone();
      damaged[bit / 8] ^= (byte) (1 << (bit % 8));
      assertThat(EntryFormat.decode(KEY, damaged)).isEmpty();
    }
    assertThat(EntryFormat.decode(key(1), whole)).isEmpty();
  }

  @Test
  void aDamagedEntryIsCompiledAgainAndReplaced() throws IOException {
    var store = new BinaryStore(open());
    get(store, "machine", "source", BINARY);
    Files.write(entry(KEY), Arrays.copyOf(Files.readAllBytes(entry(KEY)), 50));
    assertThat(get(store, "machine", "source", BINARY).fromDisk()).isFalse();
    assertThat(get(store, "machine", "source", BINARY).fromDisk()).isTrue();
  }

  @Test
  void aDiskThatTakesNothingCostsOnlySpeed() throws IOException {
    Files.createDirectories(entry(KEY).resolve("in the way"));
    Path underAFile = Files.createFile(root.resolve("file")).resolve("cache");
    for (Path folder : List.of(folder(), underAFile)) {
      try (var store = new BinaryStore(new DiskCache(folder, 1 << 20, 100, Runnable::run))) {
        assertThat(get(store, "machine", "source", BINARY).binary()).isSameAs(BINARY);
        assertThat(store.statistics().diskWriteFailures()).isEqualTo(1);
      }
    }
    assertThat(files()).containsExactly(entry(KEY));
  }

  @Test
  void theFolderIsMadePrivateAndOnlyWhenNeeded() throws IOException {
    assumePosix();
    var disk = open();
    assertThat(disk.read(KEY)).isEmpty();
    assertThat(folder()).doesNotExist();
    disk.write(KEY, BINARY);
    assertThat(PosixFilePermissions.toString(Files.getPosixFilePermissions(folder())))
        .isEqualTo("rwx------");
  }

  @Test
  void whatAnybodyMayWriteIsNotTrusted() throws IOException {
    assumePosix();
    var disk = open();
    disk.write(KEY, BINARY);
    disk.write(key(1), BINARY);
    Files.setPosixFilePermissions(entry(KEY), PosixFilePermissions.fromString("rw-rw-rw-"));
    assertThat(disk.read(KEY)).isEmpty();
    Files.setPosixFilePermissions(folder(), PosixFilePermissions.fromString("rwxrwxrwx"));
    assertThat(disk.read(key(1))).isEmpty();
    assertThatThrownBy(this::open)
        .hasMessageContaining("kernel cache")
        .hasMessageContaining("writable by anybody");
  }

  @Test
  void aModelIsTrustedWhateverTheUmask() {
    assumePosix();
    DiskCache cache = open();
    String name = DiskCache.name(1);
    cache.writeModel(
        name,
        file ->
            Files.setPosixFilePermissions(
                Files.writeString(file, "weights"), PosixFilePermissions.fromString("rw-rw-rw-")));
    assertThat(cache.findModel(name)).hasContent("weights");
  }

  @Test
  void aFileIsRefusedAsTheFolder() throws IOException {
    Files.createFile(folder());
    assertThatThrownBy(this::open).hasMessageContaining("is not a folder");
  }

  @Test
  void theLongestUnusedEntryGoesFirst() throws IOException {
    var disk = new DiskCache(folder(), 1 << 20, 3, Runnable::run);
    for (int i = 0; i < 3; i++) {
      disk.write(key(i), BINARY);
      Files.setLastModifiedTime(entry(key(i)), FileTime.fromMillis(1_000_000L * (i + 1)));
    }
    disk.read(key(0));
    disk.write(key(3), BINARY);
    assertThat(files()).containsExactlyInAnyOrder(entry(key(0)), entry(key(2)), entry(key(3)));
  }

  @Test
  void theBytesStayBounded() throws IOException {
    var disk = new DiskCache(folder(), 20_000, 1000, Runnable::run);
    var random = new SplittableRandom(2);
    for (int i = 0; i < 200; i++) {
      disk.write(key(i), new Binary(new byte[i == 100 ? 30_000 : random.nextInt(900)], ""));
      assertThat(files().stream().mapToLong(path -> path.toFile().length()).sum())
          .isLessThanOrEqualTo(20_000);
    }
    assertThat(files()).hasSizeGreaterThan(20);
  }

  @Test
  void staleTemporariesGoAndOtherFilesStay() throws IOException {
    Files.createDirectories(folder());
    Path young = Files.createFile(folder().resolve(key(1).hex() + ".1f.tmp"));
    Path stale = Files.createFile(folder().resolve(key(2).hex() + ".2f.tmp"));
    Path foreign = Files.write(folder().resolve("notes.kernel"), new byte[2 << 20]);
    for (Path path : List.of(stale, foreign)) {
      Files.setLastModifiedTime(path, FileTime.from(Instant.now().minusSeconds(3600)));
    }
    open().write(KEY, BINARY);
    assertThat(files()).containsExactlyInAnyOrder(young, foreign, entry(KEY));
  }

  /** Rewrites a few large entries until it is killed. */
  static final class Writer {
    static final int KEYS = 4;

    static Binary binary(int number) {
      byte[] code = new byte[1 << 20];
      Arrays.fill(code, (byte) number);
      return new Binary(code, "");
    }

    public static void main(String[] args) {
      var disk = new DiskCache(Path.of(args[0]), 1L << 30, 100, Runnable::run);
      for (int i = 0; i < 100_000; i++) {
        var key = DiskKey.of("machine", "source " + i % KEYS);
        disk.write(key, binary(i % KEYS));
        if (i == KEYS) {
          System.out.println("writing");
        }
      }
    }
  }

  @Test
  void readersSeeWholeEntriesWhileAWriterRunsAndAfterItIsKilled() throws Exception {
    String java = Path.of(System.getProperty("java.home"), "bin", "java").toString();
    for (int round = 0; round < 3; round++) {
      Process writer =
          new ProcessBuilder(
                  java,
                  "-XX:TieredStopAtLevel=1",
                  "-cp",
                  System.getProperty("java.class.path"),
                  Writer.class.getName(),
                  folder().toString())
              .redirectErrorStream(true)
              .start();
      try {
        assertThat(writer.inputReader().lines().filter("writing"::equals).findFirst()).isPresent();
        for (int pass = 0; pass < 5; pass++) {
          assertEveryEntryIsWhole();
        }
      } finally {
        writer.destroyForcibly().waitFor();
      }
      assertEveryEntryIsWhole();
    }
  }

  private void assertEveryEntryIsWhole() {
    for (int i = 0; i < Writer.KEYS; i++) {
      assertThat(Arrays.mismatch(open().read(key(i)).orElseThrow().code(), Writer.binary(i).code()))
          .isEqualTo(-1);
    }
  }
}
