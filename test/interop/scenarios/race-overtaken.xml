<?xml version="1.0" encoding="UTF-8"?>
<!-- A NOTIFY overtakes an earlier one. The late one has to get 200, and has to bring a refresh. -->
<scenario name="race-overtaken">
  <recv request="SUBSCRIBE" rrs="true">
    <action>
      <ereg regexp=".*" search_in="hdr" header="From:" assign_to="watcher"/>
      <ereg regexp=".*" search_in="hdr" header="To:" assign_to="target"/>
      <ereg regexp="^ *message-summary$" search_in="hdr" header="Event:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_Record-Route:]
      [last_From:]
      [last_To:];tag=[pid]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 3600
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 5 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: active;expires=3600
      Content-Type: application/simple-message-summary
      Content-Length: [len]

      Messages-Waiting: yes
      Voice-Message: 1/0
    ]]>
  </send>
  <recv response="200"/>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 4 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: active;expires=3600
      Content-Type: application/simple-message-summary
      Content-Length: [len]

      Messages-Waiting: yes
      Voice-Message: 9/0
    ]]>
  </send>
  <recv response="200"/>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="3600" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 3600
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 6 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: active;expires=3600
      Content-Type: application/simple-message-summary
      Content-Length: [len]

      Messages-Waiting: yes
      Voice-Message: 2/0
    ]]>
  </send>
  <recv response="200"/>
  <recv request="SUBSCRIBE">
    <action>
      <ereg regexp="^ *0$" search_in="hdr" header="Expires:" check_it="true" assign_to="checked"/>
    </action>
  </recv>
  <send>
    <![CDATA[
      SIP/2.0 200 OK
      [last_Via:]
      [last_From:]
      [last_To:]
      [last_Call-ID:]
      [last_CSeq:]
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Expires: 0
      Content-Length: [len]
    ]]>
  </send>
  <send retrans="500">
    <![CDATA[
      NOTIFY [next_url] SIP/2.0
      Via: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]
      [routes]
      From: [$target];tag=[pid]
      To: [$watcher]
      Call-ID: [call_id]
      CSeq: 7 NOTIFY
      Max-Forwards: 70
      Contact: <sip:notifier@[local_ip]:[local_port]>
      Event: message-summary
      Subscription-State: terminated;reason=timeout
      Content-Length: [len]
    ]]>
  </send>
  <recv response="200"/>
  <Reference variables="checked,watcher,target"/>
</scenario>
