/** Text embeddings and relevance scores. */
module dev.jfuser.embeddings {
  requires transitive dev.jfuser.launch;
  requires ai.djl.tokenizers;
  requires com.google.gson;
  requires dev.jfuser.ir;
  requires dev.jfuser.memory;
  requires dev.jfuser.onnx;
  requires static org.jspecify;

  exports dev.jfuser.embeddings;
}
