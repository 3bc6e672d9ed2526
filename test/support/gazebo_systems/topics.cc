// The few Gazebo topics that server.py needs, for ctypes: gz-transport has no Python bindings.
#include <gz/msgs/double.pb.h>
#include <gz/msgs/odometry.pb.h>
#include <gz/msgs/twist.pb.h>

#include <cmath>
#include <gz/transport/Node.hh>
#include <map>
#include <semaphore>

namespace {
gz::transport::Node &node() {
  static auto *only = new gz::transport::Node;
  return *only;
}

// Returns once Gazebo has the message. One thread delivers all, so that is so when a copy arrives.
template <typename Message>
void publish(const std::string &topic, const Message &message) {
  static std::map<std::string, gz::transport::Node::Publisher> publishers;
  static std::counting_semaphore<> delivered(0);
  if (!publishers.count(topic)) {
    publishers[topic] = node().Advertise<Message>(topic);
    std::function<void(const Message &)> callback = [](const auto &) { delivered.release(); };
    node().Subscribe(topic, callback);
  }
  for (int copy = 0; copy < 2; ++copy) publishers[topic].Publish(message);
  for (int copy = 0; copy < 2; ++copy) delivered.acquire();
}
}  // namespace

extern "C" void publish_double(const char *topic, double value) {
  gz::msgs::Double message;
  message.set_data(value);
  publish(topic, message);
}

extern "C" void publish_twist(const char *topic, double speed, double turn_rate) {
  gz::msgs::Twist message;
  message.mutable_linear()->set_x(speed);
  message.mutable_angular()->set_z(turn_rate);
  publish(topic, message);
}

// Calls back with the stamp, x, y, the yaw and the turn rate.
extern "C" void hear_odometry(const char *topic, void (*heard)(double, double, double, double, double)) {
  std::function<void(const gz::msgs::Odometry &)> callback = [heard](const auto &message) {
    const auto &stamp = message.header().stamp();
    const auto &pose = message.pose();
    heard(stamp.sec() + 1e-9 * stamp.nsec(), pose.position().x(), pose.position().y(),
          2 * std::atan2(pose.orientation().z(), pose.orientation().w()),
          message.twist().angular().z());
  };
  node().Subscribe(topic, callback);
}
