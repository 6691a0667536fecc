<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.jfuser</groupId>
    <artifactId>jfuser-parent</artifactId>
    <version>0.1.0</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>
  <artifactId>jfuser-embeddings</artifactId>
  <description>Text embeddings and relevance scores from a transformer and its tokenizer.</description>

  <properties>
    <test.jvmArgs>${test.briefJvm}</test.jvmArgs>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-launch</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-onnx</artifactId>
    </dependency>
    <dependency>
      <groupId>ai.djl.huggingface</groupId>
      <artifactId>tokenizers</artifactId>
      <version>0.40.0</version>
    </dependency>
    <dependency>
      <groupId>com.google.code.gson</groupId>
      <artifactId>gson</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-test-kit</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>
</project>
