package dev.jfuser.cuda.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendOptions;
import dev.jfuser.compile.internal.backend.BackendProvider;
import dev.jfuser.cuda.internal.emit.CudaFeatures;
import dev.jfuser.cuda.internal.nvrtc.Architecture;
import dev.jfuser.cuda.internal.nvrtc.NativeFolder;
import java.nio.file.Path;
import java.util.Map;

/** Opens the CUDA back end. */
public final class CudaProvider implements BackendProvider {
  @Override
  public String device() {
    return "cuda";
  }

  @Override
  public Backend open(BackendOptions options) {
    Architecture requested = options.arch() == null ? null : Architecture.parse(options.arch());
    Map<String, String> extras = options.extras();
    int deviceIndex =
        Integer.parseInt(matching(extras, "deviceIndex", "0", "\\d{1,9}", "a number from 0"));
    boolean ptx = flag(extras, "ptx", false);
    boolean graphs = flag(extras, "cudaGraphs", true);
    CudaFeatures allowed =
        new CudaFeatures(
            flag(extras, "tma", false),
            flag(extras, "tensorCores", true),
            flag(extras, "tf32", false));
    String folder = extras.get("nativeDir");
    if (folder != null) {
      NativeFolder.offer(Path.of(folder));
    }
    return new CudaBackend(requested, deviceIndex, ptx, allowed, graphs);
  }

  private static boolean flag(Map<String, String> extras, String key, boolean fallback) {
    return Boolean.parseBoolean(
        matching(extras, key, String.valueOf(fallback), "true|false", "true or false"));
  }

  private static String matching(
      Map<String, String> extras, String key, String fallback, String pattern, String expected) {
    String value = extras.getOrDefault(key, fallback);
    if (!value.matches(pattern)) {
      throw new IllegalArgumentException(
          "setting '" + key + "': expected " + expected + ", got '" + value + "'");
    }
    return value;
  }
}
