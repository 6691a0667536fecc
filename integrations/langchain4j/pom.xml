<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>dev.jfuser</groupId>
    <artifactId>jfuser-parent</artifactId>
    <version>0.1.0</version>
    <relativePath>../../pom.xml</relativePath>
  </parent>
  <artifactId>jfuser-langchain4j</artifactId>
  <description>LangChain4j's EmbeddingModel and ScoringModel on jfuser.</description>

  <properties>
    <test.jvmArgs>${test.briefJvm}</test.jvmArgs>
  </properties>

  <dependencies>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-embeddings</artifactId>
    </dependency>
    <dependency>
      <groupId>dev.langchain4j</groupId>
      <artifactId>langchain4j-core</artifactId>
      <version>1.24.0</version>
    </dependency>
    <dependency>
      <groupId>dev.jfuser</groupId>
      <artifactId>jfuser-test-kit</artifactId>
      <scope>test</scope>
    </dependency>
  </dependencies>

  <build>
    <plugins>
      <!-- The framework's jars have no module names yet, so a module-info could not require them. -->
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <configuration>
          <archive>
            <manifestEntries>
              <Automatic-Module-Name>dev.jfuser.langchain4j</Automatic-Module-Name>
            </manifestEntries>
          </archive>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
